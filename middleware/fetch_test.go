package middleware

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/internal/requested"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/internal/testkit/journey"
)

// requestWith has headers written as "Name: value".
func requestWith(method string, headers ...string) *http.Request {
	r := httptest.NewRequest(method, "/auth/forward", nil)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Add(name, value)
	}
	return r
}

func visitOf(r *http.Request) *Visit {
	return &Visit{Visit: lifecycle.Visit{Site: &lifecycle.Site{Site: &config.Site{Name: "go.test"}}}, request: r}
}

func TestWhatARequestIsTakenFor(t *testing.T) {
	const html, navigate, crossSite = "Accept: text/html,*/*", "Sec-Fetch-Mode: navigate", "Sec-Fetch-Site: cross-site"
	questions := map[string]func(*http.Request) bool{
		"background": isBackground, "prefetch": isPrefetch, "router": isNextRouter, "preflight": isPreflight, "socket": isWebSocket,
		"page": OpensPage, "script": IsScript, "readable": ScriptMayRead, "cookieless": withholdsCookies,
		"foreign": func(r *http.Request) bool { return visitOf(r).FromAnotherSite() },
		"forged":  func(r *http.Request) bool { return visitOf(r).CrossOriginWrite() },
	}
	for _, c := range []struct {
		want    string
		request *http.Request
	}{
		{"", requestWith("GET")},
		{"background script", requestWith("HEAD")},
		{"background router script", requestWith("GET", "Rsc: 1")},
		{"background prefetch router script", requestWith("GET", "Next-Router-Prefetch: 1")},
		{"background prefetch script", requestWith("GET", "Sec-Purpose: prefetch")},
		{"background prefetch script", requestWith("GET", "Purpose: Prefetch")},
		{"background readable script", requestWith("GET", "Sec-Fetch-Mode: cors", html, "Sec-Fetch-Dest: empty")},
		{"background readable script", requestWith("GET", "Sec-Fetch-Mode: same-origin")},
		{"page readable", requestWith("GET", "Sec-Fetch-Mode: same-origin", html, "Sec-Fetch-Dest: empty")},
		{"page", requestWith("GET", navigate, html, "Sec-Fetch-Dest: document")},
		{"", requestWith("GET", navigate, html, "Sec-Fetch-Dest: iframe")},
		{"", requestWith("GET", navigate, "Sec-Fetch-Dest: document")},
		{"script", requestWith("GET", "X-Requested-With: XMLHttpRequest")},
		{"script", requestWith("GET", "Accept: application/json")},
		{"", requestWith("GET", "Accept: text/html,application/json")},
		{"socket", requestWith("GET", "Upgrade: websocket")},
		{"socket", requestWith("GET", "Sec-WebSocket-Version: 13")},
		{"preflight", requestWith("OPTIONS", "Origin: https://a.test", "Access-Control-Request-Method: PUT")},
		{"", requestWith("OPTIONS", "Origin: https://a.test")},
		{"", requestWith("OPTIONS", "Access-Control-Request-Method: PUT")},
		{"", requestWith("GET", "Origin: https://a.test", "Access-Control-Request-Method: PUT")},
		{"foreign", requestWith("GET", crossSite)},
		{"foreign", requestWith("GET", crossSite, "Sec-Fetch-Dest: document")},
		{"cookieless foreign", requestWith("GET", crossSite, "Sec-Fetch-Dest: iframe")},
		{"cookieless foreign forged", requestWith("POST", crossSite, "Sec-Fetch-Dest: document")},
		{"forged", requestWith("POST", "Sec-Fetch-Site: same-site", "Referer: https://a.test/")},
		{"forged", requestWith("POST", "Origin: https://a.test")},
		{"", requestWith("POST", "Origin: https://go.test", "Referer: https://go.test/")},
		{"foreign", requestWith("GET", "Referer: https://a.test/")},
		{"foreign", requestWith("GET", "Referer: %zz")},
	} {
		answers := slices.DeleteFunc(slices.Sorted(maps.Keys(questions)), func(name string) bool { return !questions[name](c.request) })
		journey.Equal(t, fmt.Sprint(c.request.Method, c.request.Header), strings.Join(answers, " "), c.want)
	}
}

func TestWhatIsAnAsset(t *testing.T) {
	for request, want := range map[string]bool{
		"GET /a.png": true, "HEAD /a.css": true, "GET /_next/static/a": true, "GET /_next/image": true, "POST /a.png": false, "GET /a.html": false,
	} {
		method, path, _ := strings.Cut(request, " ")
		journey.Equal(t, request, isStaticAsset(method, path), want)
	}
}

func TestOnlyAPageOfAKnownURLCanBeSentBack(t *testing.T) {
	for name, change := range map[string]func(*Visit){
		"":            func(*Visit) {},
		"no URL":      func(v *Visit) { v.OriginalURI = "" },
		"an asset":    func(v *Visit) { v.asset = true },
		"a POST":      func(v *Visit) { v.request = requestWith("POST") },
		"a script":    func(v *Visit) { v.request = requestWith("GET", "Rsc: 1") },
		"a WebSocket": func(v *Visit) { v.request = requestWith("GET", "Upgrade: websocket") },
	} {
		v := visitOf(requestWith("GET"))
		v.OriginalURI = "/page"
		change(v)
		journey.Equal(t, name, v.CanBeSentBack(), name == "")
	}
}

func TestWhichURLAProxyAsksAbout(t *testing.T) {
	for want, r := range map[string]*http.Request{
		"/a?b []":      requestWith("GET", "X-Forwarded-Uri: /a?b", "X-Original-Uri: /c"),
		"/c []":        requestWith("GET", "X-Forwarded-Uri: ", "X-Original-Uri: /c"),
		"/d [a.test]":  requestWith("GET", "X-Original-Url: https://a.test/d"),
		"/e://f/g []":  requestWith("GET", "X-Original-Url: /e://f/g"),
		"<nil> [a?]":   requestWith("GET", "X-Original-Url: https://a?/admin"),
		"<nil> [none]": requestWith("GET", "X-Original-Url: https://none/auth/forward"),
	} {
		journey.Equal(t, fmt.Sprint(r.Header), fmt.Sprint(originalURL(r, requested.ForwardedURIs(r)), " ", requested.OriginalHosts(r)), want)
	}
	for _, uris := range [][]string{nil, {"/a", "/b"}, {"https://a.test/"}, {"/%zz"}} {
		r := requestWith("GET")
		r.Header["X-Forwarded-Uri"] = uris
		journey.Equal(t, fmt.Sprint(uris), originalURL(r, uris), nil)
	}
	for uris, want := range map[string]bool{"/ / / /": false, "/ / / / /": true, "/%zz": false, "/%zz" + strings.Repeat("a", rules.MaxPath): true} {
		journey.Equal(t, fmt.Sprintf("%.20s is beyond the limits", uris), beyondLimits(strings.Fields(uris)), want)
	}
}
