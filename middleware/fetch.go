package middleware

import (
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"
)

// What a browser says of a request, in Fetch Metadata and Next's router headers.

func has(r *http.Request, canonicalName string) bool { return len(r.Header[canonicalName]) > 0 }

func isNextRouter(r *http.Request) bool { return has(r, "Rsc") || has(r, "Next-Router-Prefetch") }

func isAction(r *http.Request) bool { return has(r, "Next-Action") }

func isPrefetch(r *http.Request) bool {
	return has(r, "Next-Router-Prefetch") || has(r, "Sec-Purpose") || strings.EqualFold(r.Header.Get("Purpose"), "prefetch") ||
		has(r, "X-Purpose") || has(r, "X-Moz") // Older browsers' previews and prefetches.
}

// IsEmbedded knows a picture, a film or a style sheet by what it accepts, since Safari before 16.4,
// and any browser over plain http, sends no Fetch Metadata. A program accepts anything, or JSON.
func IsEmbedded(r *http.Request) bool {
	accept := r.Header.Get("Accept")
	return !has(r, "Sec-Fetch-Mode") && (has(r, "Range") ||
		slices.ContainsFunc([]string{"image/", "video/", "audio/", "text/css", "application/font"}, func(kind string) bool { return strings.HasPrefix(accept, kind) }))
}

func isPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && has(r, "Origin") && has(r, "Access-Control-Request-Method")
}

// isWebSocket also knows one whose Upgrade a proxy has kept to itself.
func isWebSocket(r *http.Request) bool { return has(r, "Upgrade") || has(r, "Sec-Websocket-Version") }

// AsksForHTML is true of a page, also where the browser sends no Fetch Metadata.
func AsksForHTML(r *http.Request) bool { return strings.HasPrefix(r.Header.Get("Accept"), "text/html") }

// isNavigation also knows one that a service worker has fetched with options
// of its own. That changes its mode, but leaves its Accept.
func isNavigation(r *http.Request) bool {
	mode := r.Header.Get("Sec-Fetch-Mode")
	return mode == "navigate" || mode == "same-origin" && AsksForHTML(r)
}

func isBackground(r *http.Request) bool {
	return r.Method == http.MethodHead || isNextRouter(r) || isAction(r) || isPrefetch(r) || has(r, "Sec-Fetch-Mode") && !isNavigation(r)
}

// OpensPage reports whether a browser says that the answer will be a tab's next page.
func OpensPage(r *http.Request) bool {
	destination := r.Header.Get("Sec-Fetch-Dest") // Through a service worker it is "empty".
	return isNavigation(r) && AsksForHTML(r) && (destination == "document" || destination == "empty")
}

// IsScript reports whether a page or a redirect to one would be of no use as the answer.
func IsScript(r *http.Request) bool {
	accept := r.Header.Get("Accept")
	return isBackground(r) || has(r, "X-Requested-With") || strings.Contains(accept, "json") && !strings.Contains(accept, "html")
}

// ScriptMayRead reports whether a browser says that the request is no navigation. Unlike IsScript, no script can sway it.
func ScriptMayRead(r *http.Request) bool {
	return has(r, "Sec-Fetch-Mode") && r.Header.Get("Sec-Fetch-Mode") != "navigate"
}

// WantsJSON is IsScript, but whoever calls a service counts as a script unless a browser opens it as a page.
func (v *Visit) WantsJSON() bool {
	return IsScript(v.request) || v.Service != nil && !OpensPage(v.request)
}

// withholdsCookies is true where SameSite=Lax keeps our cookies back.
func withholdsCookies(r *http.Request) bool {
	if r.Header.Get("Sec-Fetch-Site") != "cross-site" {
		return false
	}
	destination := r.Header.Get("Sec-Fetch-Dest")
	return r.Method != http.MethodGet || destination != "" && destination != "document"
}

// OnlyForeground keeps background GETs from logging anyone in or out. Next's
// router fetches a URL before it navigates there; if the fetch ended the
// session, the navigation would find none, and skip the provider's logout.
func OnlyForeground(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		r := c.Request()
		if r.Method == http.MethodPost || !isBackground(r) && !IsEmbedded(r) {
			return next(c)
		}
		c.Response().Header().Set("Cache-Control", "no-store")
		if isNextRouter(r) {
			return c.HTML(http.StatusOK, "") // The router then navigates for real. At a 204 it would log an error first.
		}
		RedirectAction(c, VisitOf(c).Site.URL(r.URL.RequestURI())) // nginx redirects an action to the login, and its fetch follows.
		return c.NoContent(http.StatusForbidden)
	}
}

// CrossOriginWrite reports whether another origin, even a sibling subdomain,
// made a request with an unsafe method.
func (v *Visit) CrossOriginWrite() bool {
	r := v.request
	// A proxy may have changed Host, so the origin is compared with the base URL.
	asSent := &http.Request{Method: r.Method, URL: r.URL, Header: r.Header, Host: v.Site.Name}
	return new(http.CrossOriginProtection).Check(asSent) != nil
}

// FromAnotherSite reports whether a link on another site was followed.
func (v *Visit) FromAnotherSite() bool {
	r := v.request
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site == "cross-site"
	}
	// Older browsers, and all of them over plain http, leave only the Referer.
	referrer, err := url.Parse(r.Referer())
	return err != nil || referrer.Host != "" && referrer.Host != v.Site.Name
}

var assetExtensions = []string{
	".css", ".js", ".mjs", ".map", ".ico", ".png", ".jpg", ".jpeg", ".gif", ".svg", ".webp", ".avif",
	".woff", ".woff2", ".ttf", ".otf", ".mp3", ".mp4", ".webm", ".wasm", ".webmanifest", ".txt",
}

func isStaticAsset(method, p string) bool {
	return (method == http.MethodGet || method == http.MethodHead) &&
		(strings.HasPrefix(p, "/_next/static/") || p == "/_next/image" || slices.Contains(assetExtensions, path.Ext(p)))
}
