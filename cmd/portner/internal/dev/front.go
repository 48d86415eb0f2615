package dev

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"

	"github.com/portner/portner/internal/outside"
)

// front shares one port between the gateway and the stand-ins, which gives them issuers that stay the same.
type front struct{ gateway, standIns http.Handler }

func (f front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch hint := r.URL.Query().Get("login_hint"); {
	case !outside.OnLoopback(&url.URL{Host: r.Host}):
		// Any web page can point a name of its own at loopback, and then read the answers.
		http.Error(w, "portner dev answers only at localhost.", http.StatusMisdirectedRequest)
	case strings.HasPrefix(r.URL.Path, standInPath):
		f.standIns.ServeHTTP(w, r)
	case strings.HasPrefix(r.URL.Path, "/auth/login/") && hint != "":
		f.logOut(w, r) // The gateway would keep whoever is logged in.
		f.gateway.ServeHTTP(hinting{w, hint}, r)
	default:
		f.gateway.ServeHTTP(w, r)
	}
}

// logOut ends the request's session, and leaves the request without its cookies.
func (f front) logOut(w http.ResponseWriter, r *http.Request) {
	logout, answer := httptest.NewRequestWithContext(r.Context(), http.MethodPost, "/auth/logout", nil), httptest.NewRecorder()
	logout.Header = http.Header{"Cookie": r.Header["Cookie"], "Accept": {"application/json"}}
	f.gateway.ServeHTTP(answer, logout)
	w.Header()["Set-Cookie"] = answer.Header()["Set-Cookie"]
	r.Header.Del("Cookie")
}

// hinting passes a login_hint on, also where login_params does not have it.
type hinting struct {
	http.ResponseWriter
	hint string
}

func (h hinting) WriteHeader(status int) {
	if next, err := url.Parse(h.Header().Get("Location")); err == nil && next.Host != "" {
		query := next.Query()
		query.Set("login_hint", h.hint)
		next.RawQuery = query.Encode()
		h.Header().Set("Location", next.String())
	}
	h.ResponseWriter.WriteHeader(status)
}
