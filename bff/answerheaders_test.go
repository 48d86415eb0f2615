package bff

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"testing"
)

// mirror answers with the status and the headers that the query names.
func mirror(w http.ResponseWriter, r *http.Request) bool {
	query := r.URL.Query()
	for name, values := range query {
		w.Header()[name] = values
	}
	status, _ := strconv.Atoi(cmp.Or(query.Get("Status"), "200"))
	w.WriteHeader(status)
	return true
}

func TestProtectedCodeIsCachedAsTheAppAsks(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		r.frontend.Intercept(mirror)
		for target, want := range map[string]string{
			"/a?Content-Type=text/javascript&Cache-Control=public,max-age=600,s-maxage=9": "private, max-age=600",
			"/a?Content-Type=text/css&Etag=a":                                             "private, no-cache",
			"/a?Content-Type=font/woff2&Last-Modified=a&Cache-Control=no-cache,max-age=9": "private, no-cache",
			"/a.js?Status=304&Cache-Control=max-age=600":                                  "private, max-age=600",
			"/a?Content-Type=text/css":                                                    "private, no-store",
			"/a?Content-Type=text/css&Etag=a&Cache-Control=no-store":                      "private, no-store",
			"/a.js?Content-Type=text/html&Cache-Control=max-age=600":                      "private, no-store",
			"/a?Content-Type=application/json&Etag=a&Cache-Control=max-age=600":           "private, no-store",
			"/a?Content-Type=image/png&Cache-Control=max-age=600":                         "private, no-store",
			"/a?Status=304&Cache-Control=max-age=600":                                     "private, no-store",
		} {
			equal(t, target, b.Get(profilePage+target).Header.Get("Cache-Control"), want)
		}
	}, withFrontend)
}

func TestAServicesOwnAddressIsMappedBack(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.echoService().Intercept(mirror)
		r.net.Serve("http://localhost:8000", nil).Intercept(mirror)
		for _, c := range [][3]string{
			{"/api/", "/query?a=%20#b", "/api/query?a=%20#b"}, {"/api", "query", "/api/query"}, {"/api/a/b", "../c", "/api/c"},
			{"/api/", "https://echo.test:443/orders/7", "/api/orders/7"}, {"/api/", "//echo.test//evil.test", "/api//evil.test"},
			{"/ap-service/api/", "/query", "/ap-service/api/query"}, {"/api/", "/api/told", "/api/told"}, {"/api/", "https://other.test/a", "https://other.test/a"},
			{"/inner/a", "/v1/b", "/inner/b"}, {"/inner/a", "http://localhost:8000/v1", "/inner"}, {"/inner/a", "http://localhost:8000/v10", "/inner/"}, {"/inner/a", "/page", "/page"},
		} {
			header := r.browser().Get(c[0] + "?" + url.Values{"Location": {c[1]}, "Content-Location": {c[1]}}.Encode()).Header
			equal(t, c[0]+" "+c[1], header.Get("Location")+" "+header.Get("Content-Location"), c[2]+" "+c[2])
		}
		links := r.browser().Get("/api/a?Link=" + url.QueryEscape(`<https://echo.test/a?page=2>; rel="next", <https://other.test/>`)).Header.Get("Link")
		equal(t, "links", links, `</api/a?page=2>; rel="next", <https://other.test/>`)
	}, slices.Concat(service("api", "PATH=/api", "URL=https://echo.test"), service("inner", "PATH=/inner", "URL=http://localhost:8000/v1"))...)
}

func TestAFailedPreconditionIsNotCached(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withBuiltApp()
		for _, path := range []string{hashedScript, "/auth/client.js"} {
			page := r.browser().Get(path, "If-Match", `"other"`, "Accept-Encoding", "gzip")
			equal(t, path, fmt.Sprint(page.Status, page.Header["Cache-Control"], page.Header["Content-Encoding"]), "412 [no-store] []")
		}
	})
}
