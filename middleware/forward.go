package middleware

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/rules"
)

// A proxy names the request that it asks about in one of three headers, and passes on
// a client's copies of the others. Nobody can tell which is whose, so the rules for all hold.

// maxForwarded leaves room for each header, and one more.
const maxForwarded = 4

// ClassifyForwarded is Classify for the path that nginx asks about. A site with no rules takes none for /.
func (a *Access) ClassifyForwarded(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		uris := forwardedURIs(c.Request())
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
		uris := forwardedURIs(&original)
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

func forwardedURIs(r *http.Request) []string {
	uris := slices.Concat(r.Header["X-Forwarded-Uri"], r.Header["X-Original-Uri"])
	for _, whole := range r.Header["X-Original-Url"] {
		_, uri := splitURL(whole)
		uris = append(uris, uri)
	}
	return slices.DeleteFunc(uris, func(uri string) bool { return uri == "" })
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

// ForwardedURI is the path and query that a proxy asks about.
func (v *Visit) ForwardedURI() string { return cmp.Or(append(forwardedURIs(v.request), "/")...) }

// NamesPath reports whether the request says what a proxy asks about.
func (v *Visit) NamesPath() bool { return len(forwardedURIs(v.request)) > 0 }

// OriginalHosts returns the hosts that X-Original-URL names.
func OriginalHosts(r *http.Request) (hosts []string) {
	for _, whole := range r.Header["X-Original-Url"] {
		if host, _ := splitURL(whole); host != "" {
			hosts = append(hosts, host)
		}
	}
	return hosts
}

// splitURL takes apart what nginx has joined: a scheme, the client's Host, and the path and query.
// A ? or # in that Host would hide the path from a URL parser, so it makes the URI unreadable.
func splitURL(whole string) (host, uri string) {
	scheme, rest, ok := strings.Cut(whole, "://")
	if !ok || strings.Contains(scheme, "/") {
		return "", whole // Some proxies put only the path there.
	}
	host, path, _ := strings.Cut(rest, "/")
	if strings.ContainsAny(host, "?#") {
		return host, "?"
	}
	return host, "/" + path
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
