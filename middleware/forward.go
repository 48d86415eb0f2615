package middleware

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"
)

// ClassifyOriginal is Classify for forward auth. From here on the request is the one that
// the proxy asks about, so each later step and error page goes by its method and URL.
func (a *Access) ClassifyOriginal(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		v, original := VisitOf(c), *c.Request()
		target := originalURL(&original)
		original.Method = cmp.Or(original.Header.Get("X-Forwarded-Method"), original.Method)
		original.URL = cmp.Or(target, &url.URL{Path: "/"})
		c.SetRequest(&original)
		v.request, v.CookiesWithheld = &original, withholdsCookies(&original)
		if target != nil {
			v.OriginalURI = original.Header.Get("X-Forwarded-Uri")
			a.classify(v, target)
		} else {
			a.classifyUnknown(v)
		}
		return next(c)
	}
}

// originalURL returns nil unless the proxy has named one readable path. One that
// added to a client's header names two, and one that rewrote the URL first names ours.
func originalURL(r *http.Request) *url.URL {
	uris := r.Header["X-Forwarded-Uri"]
	if len(uris) != 1 || !strings.HasPrefix(uris[0], "/") {
		return nil
	}
	target, err := url.ParseRequestURI(uris[0])
	if err != nil || target.Path == r.URL.Path {
		return nil
	}
	return target
}

// CanBeSentBack reports whether the request is a page's, which a redirect to itself does no harm.
func (v *Visit) CanBeSentBack() bool {
	r := v.request
	return v.OriginalURI != "" && r.Method == http.MethodGet && !v.asset && !IsScript(r) && !isWebSocket(r)
}
