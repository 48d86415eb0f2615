package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/middleware"
)

// Frontend passes a request on to the site's frontend.
func (h *Handlers) Frontend(c echo.Context) error {
	r, v := c.Request(), middleware.VisitOf(c)
	span := h.Site.Outside.Tracer.Frontend(r.Context(), r.Method, h.Site.Upstream)
	return h.proxy(c, below(h.Site.Upstream, escapedPath(r), r), span, func(out *http.Request) {
		// The frontend builds its URLs from these, so none is the client's to choose.
		out.Host = h.Site.Name
		out.Header["X-Forwarded-Host"] = []string{h.Site.Name}
		out.Header["X-Forwarded-Proto"] = []string{h.Site.BaseURL.Scheme}
		if client := h.Proxies.Client(r); client.IsValid() {
			out.Header["X-Forwarded-For"] = []string{client.String()}
		}
		v.SetIdentity(out.Header)
		if v.HeadersOnly {
			barePreflight(out)
		}
		if cookies := v.CookieHeader(); cookies != "" {
			out.Header["Cookie"] = []string{cookies}
		} else {
			delete(out.Header, "Cookie")
		}
		h.headerSize.check(v, out)
	}, func(answer *http.Response) {
		if v.HeadersOnly {
			bareAnswer(answer)
		}
		broughtProtected := h.holdActionRedirect(r, v, answer)
		v.Jar.DropOwnCookies(answer.Header) // The app's own login code may still be running.
		personal := !v.Protected && mayShowUser(r, v, answer.StatusCode, answer.Header)
		if personal {
			markPage(r, v, answer.Header)
		}
		if v.Jar.Changed() {
			dropCacheHeaders(answer.Header)
		} else if v.Protected || broughtProtected || personal {
			makePrivate(answer.Header)
		}
	})
}
