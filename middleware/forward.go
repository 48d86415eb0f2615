package middleware

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/requested"
	"github.com/portner/portner/internal/rules"
)

// maxForwarded leaves room for a URI in each of the three headers that can name one, and one more.
const maxForwarded = 4

// ClassifyForwarded is Classify for the path that nginx asks about. A site with no rules takes none for /.
func (a *Access) ClassifyForwarded(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		uris := requested.ForwardedURIs(c.Request())
		if beyondLimits(uris) {
			return echo.ErrRequestURITooLong
		}
		if len(uris) == 0 && len(a.site.Site.Rules) == 0 {
			uris = []string{"/"}
		}
		r, v := c.Request(), VisitOf(c)
		methods := forwardedMethods(r)
		if len(methods) > 0 && has(r, "X-Forwarded-Uri") {
			methods = append(methods, r.Method) // An earlier nginx.conf asks with the visitor's method, and passes on their headers.
		}
		a.readMethods(v, methods...)
		a.classifyEach(v, uris)
		return next(c)
	}
}

// ClassifyOriginal is Classify for forward auth. From here on the request is the one that
// the proxy asks about, so each later step and error page goes by its method and URL.
func (a *Access) ClassifyOriginal(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		v, original := VisitOf(c), *c.Request()
		uris := requested.ForwardedURIs(&original)
		if beyondLimits(uris) {
			return echo.ErrRequestURITooLong
		}
		target := originalURL(&original, uris)
		a.readMethods(v, forwardedMethods(&original)...)
		original.Method = forwardedMethod(&original)
		original.URL = cmp.Or(target, &url.URL{Path: "/"})
		c.SetRequest(&original)
		v.request, v.CookiesWithheld = &original, withholdsCookies(&original)
		if target != nil {
			v.OriginalURI = uris[0]
			a.classifyEach(v, uris)
		} else {
			a.classifyUnknown(v)
		}
		return next(c)
	}
}

// classifyEach takes the path for any, unless it is named and each name can be read.
func (a *Access) classifyEach(v *Visit, uris []string) {
	known, asset := len(uris) > 0, true
	for _, uri := range slices.Backward(uris) { // The first is the one that a step-up is for.
		if target, err := url.ParseRequestURI(uri); err == nil {
			a.classify(v, target)
			asset = asset && v.asset
		} else {
			known = false
		}
	}
	if v.asset = asset; !known {
		a.classifyUnknown(v)
	}
}

func forwardedMethod(r *http.Request) string { return cmp.Or(append(forwardedMethods(r), r.Method)...) }

// forwardedMethods returns none for a GET that names none, since most proxies ask with GET whatever the visitor used.
func forwardedMethods(r *http.Request) []string {
	methods := slices.Concat(r.Header["X-Forwarded-Method"], r.Header["X-Original-Method"])
	if r.Method != http.MethodGet {
		methods = append(methods, r.Method)
	}
	return methods
}

func beyondLimits(uris []string) bool {
	return len(uris) > maxForwarded || slices.ContainsFunc(uris, func(uri string) bool {
		target, err := url.ParseRequestURI(uri)
		if err != nil {
			target = rules.Target(uri)
		}
		return tooLong(target)
	})
}

// originalURL returns nil unless the first of the URIs is a readable path. A proxy that
// added to a client's header names two in it, and one that rewrote the URL first names ours.
func originalURL(r *http.Request, uris []string) *url.URL {
	if len(uris) == 0 || len(r.Header["X-Forwarded-Uri"]) > 1 || !strings.HasPrefix(uris[0], "/") {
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
