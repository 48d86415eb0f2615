package api

import (
	"cmp"
	"errors"
	"net/http"
	"strconv"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/requested"
	"github.com/portner/portner/middleware"
)

// relayHeader asks for the identity token, and for the cookies in headers that nginx
// can read. Scripts cannot send a header that starts with Sec-, so they get neither.
const relayHeader = "Sec-Portner-Relay"

func relays(r *http.Request) bool { return r.Header.Get(relayHeader) != "" }

// Verify is forward auth: 200 with the identity, 401, or 403 for a user whom a rule keeps out.
func (h *Handlers) Verify(c echo.Context) error {
	r, v, header := c.Request(), middleware.VisitOf(c), c.Response().Header()
	if v.Protected {
		header.Set("X-Portner-Private", "1")
	}
	uris := requested.ForwardedURIs(r)
	returnTo := localTarget(cmp.Or(append(uris, "/")...))
	err := h.Access.Admit(c, returnTo)
	if err == nil || !v.Protected { // nginx passes a 401 for a public path on to the frontend.
		err = cmp.Or(h.tellProxy(c, len(uris) > 0, relays(r)), err)
	}
	v.SetIdentity(header)
	header.Set("Cache-Control", "no-store")
	if err != nil && v.Protected {
		header.Set("X-Portner-Login", cmp.Or(v.LoginURL, h.Site.LoginURL(returnTo)))
	}
	if relays(r) {
		header.Set("X-Portner-Cookie", v.CookieHeader())
		v.Save(c.Response())
		// nginx reads only the first of several headers with one name.
		for i, line := range header["Set-Cookie"] {
			header.Set("X-Portner-Set-Cookie-"+strconv.Itoa(i+1), line)
		}
		header.Del("Set-Cookie")
	} else {
		header.Del("X-Portner-Identity")
	}
	if failure, ok := errors.AsType[*echo.HTTPError](err); ok {
		return h.errorJSON(c, failure)
	}
	return c.NoContent(http.StatusOK)
}
