package api

import (
	"maps"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/requested"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/middleware"
)

// Frontend passes a request on to the site's frontend.
func (h *Handlers) Frontend(c echo.Context) error {
	return h.toApp(c, h.Site.Frontend(), middleware.VisitOf(c).CookieHeader)
}

// App returns the handler for one of the site's further apps.
func (h *Handlers) App(app config.App) echo.HandlerFunc {
	return func(c echo.Context) error {
		if rules.Climbs(c.Request().URL.Path) { // The app's server may have more than what lies below its path.
			return middleware.ErrBadPath
		}
		v := middleware.VisitOf(c)
		v.App = app.Name
		return h.toApp(c, app, v.ForeignCookies)
	}
}

func (h *Handlers) toApp(c echo.Context, app config.App, cookieHeader func() string) error {
	r, v := c.Request(), middleware.VisitOf(c)
	own, err := h.ownHeaders(v, app.Headers)
	if err != nil {
		return err
	}
	span := h.Site.Outside.Tracer.Frontend(r.Context(), r.Method, app.URL)
	return h.proxy(c, h.Site.Outside.Transport, below(app.URL, requested.EscapedPath(r.URL), r), span, func(out *http.Request) {
		h.setForwarded(out, r, app)
		v.SetIdentity(out.Header)
		for _, header := range app.Headers {
			delete(out.Header, header.Name) // proxy has removed the visitor's copies of all but Authorization.
		}
		maps.Copy(out.Header, own)
		if v.HeadersOnly {
			barePreflight(out)
		}
		if cookies := cookieHeader(); cookies != "" {
			out.Header["Cookie"] = []string{cookies}
		} else {
			delete(out.Header, "Cookie")
		}
		h.headerSize.check(v, out)
	}, func(answer *http.Response) {
		if v.HeadersOnly {
			bareAnswer(answer)
		}
		h.mapAppAddresses(answer.Header, app)
		broughtProtected := h.holdActionRedirect(r, v, answer)
		v.Jar.DropOwnCookies(answer.Header) // The app's own login code may still be running.
		personal := !v.Protected && mayShowUser(r, v, answer.StatusCode, answer.Header)
		if personal {
			markPage(r, v, answer.Header)
		}
		if v.Jar.Changed() {
			dropCacheHeaders(answer.Header)
		} else if v.Protected || broughtProtected || personal {
			makePrivate(r, answer.StatusCode, answer.Header)
		}
	})
}

// setForwarded sets what an app builds its URLs from, so that none of it is the client's to choose.
func (h *Handlers) setForwarded(out, in *http.Request, app config.App) {
	if !app.OwnHost {
		out.Host = h.Site.Name
	}
	out.Header["X-Forwarded-Host"] = []string{h.Site.Name}
	out.Header["X-Forwarded-Proto"] = []string{h.Site.BaseURL.Scheme}
	if client := h.Proxies.Client(in); client.IsValid() {
		out.Header["X-Forwarded-For"] = []string{client.String()}
	}
}
