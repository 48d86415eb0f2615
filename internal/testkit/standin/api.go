package standin

import (
	"net/http"
	"strings"
	"time"
)

// API imitates the services that take a CMS's tokens.
type API struct{ cms *CMS }

func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	value, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	token, known := a.cms.tokens.Get(value)
	switch {
	case r.Header.Get("Cookie") != "":
		writeJSON(w, http.StatusBadRequest, Object{"message": "Cookies do not belong here."})
	case !isBearer || !known || time.Since(token.expires) > time.Hour:
		writeJSON(w, http.StatusUnauthorized, Object{"message": "The token is not known."})
	case r.URL.Path == "/external/agencyid/patrons/patronid/v4" && token.owner != "":
		writeJSON(w, http.StatusOK, nest(token.owner, "patron", "name"))
	case r.URL.Path == "/whoami" && token.owner != "":
		writeJSON(w, http.StatusOK, Object{"message": "Token: " + token.owner})
	case r.URL.Path == "/whoami":
		writeJSON(w, http.StatusOK, Object{"message": "Token: library"})
	default:
		http.NotFound(w, r)
	}
}
