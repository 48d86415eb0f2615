//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

const farFuture = "Fri, 01 Jan 2100 00:00:00 GMT"

// cacheMarks are the ways in which a frontend lets a cache keep a page.
var cacheMarks = map[string]map[string]string{
	"unmarked":  {},
	"s-maxage":  {"Cache-Control": "s-maxage=31536000"},
	"immutable": {"Cache-Control": "public, max-age=31536000, immutable"},
	"expires":   {"Expires": farFuture},
	"surrogate": {"Surrogate-Control": "max-age=31536000"}, // With this, Varnish overlooks private and no-store.
	"all": {
		"Cache-Control": "s-maxage=31536000", "Expires": farFuture, "Surrogate-Control": "max-age=31536000",
		"CDN-Cache-Control": "max-age=31536000", "Cloudflare-CDN-Cache-Control": "max-age=31536000", "Edge-Control": "cache-maxage=365d",
	},
}

// cacheableFrontend marks each page as its query says, and never gives the same body twice.
func cacheableFrontend(t testing.TB) *httptest.Server {
	var answers atomic.Int64
	frontend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range cacheMarks[r.URL.Query().Get("mark")] {
			w.Header().Set(name, value)
		}
		w.Header().Set("ETag", `"page"`)
		switch {
		case r.Header.Get("If-None-Match") == `"page"`:
			w.WriteHeader(http.StatusNotModified)
			return
		case strings.HasSuffix(r.URL.Path, "/missing"):
			w.WriteHeader(http.StatusNotFound)
		}
		fmt.Fprintf(w, "answer %d for %s", answers.Add(1), r.Header.Get("X-Portner-Type"))
	}))
	t.Cleanup(frontend.Close)
	return frontend
}

// varnish starts Debian's Varnish at the site's address, in front of origin.
func (w *world) varnish(origin *process) {
	vcl := write(w.t, "site.vcl", strings.ReplaceAll(read(w.t, "peers/varnish.vcl"), "PORT", portOf(origin.address)))
	start(w.t, w.address, command(nil, "varnishd", "-F", "-j", "none", "-T", "none", "-n", w.t.TempDir(),
		"-a", w.address, "-f", vcl, "-s", "malloc,16m", "-p", "vsl_space=1m"))
}

// checkSharedCache shows that the cache at the site's address shares public pages, and no others.
func checkSharedCache(t *testing.T, w *world) {
	first, second, stranger := w.loggedIn(pupil, "pupil"), w.loggedIn(patron, "patron"), w.browser()
	stranger.Is(anonymous)

	for mark := range cacheMarks {
		query := "?mark=" + mark
		for target, headers := range map[string][]string{
			"/user/profile" + query:                       nil,
			"/user/profile" + query + "&_rsc=1":           {"RSC", "1"},
			"/user/profile.rsc" + query:                   nil,
			"/_next/data/build/user/profile.json" + query: nil,
			"/user/profile/photo.png" + query:             nil,
			"/user/profile/missing" + query:               nil,
		} {
			page := first.Get(target, headers...)
			journey.Contains(t, page.Body, "for "+pupil)
			journey.Equal(t, "cookies, which alone would keep "+target+" out of the cache", len(page.Header["Set-Cookie"]), 0)
			journey.Equal(t, "the next user got the same "+target, second.Get(target, headers...).Body == page.Body, false)
			journey.Equal(t, "a stranger's way from "+target, stranger.Get(target).Status, http.StatusFound)
			journey.Equal(t, "the same, with an ETag", stranger.Get(target, "If-None-Match", `"page"`).Status, http.StatusFound)
			journey.Contains(t, first.Get(target, headers...).Body, "for "+pupil) // Nor is the stranger's redirect kept.
		}

		public := stranger.Get("/books" + query).Body
		journey.Contains(t, public, "for "+anonymous)
		journey.Equal(t, "a public page, "+mark, second.Get("/books"+query).Body, public)
	}
}

// checkCacheHeaders looks at what origin tells a cache, for the headers that Varnish
// does not obey, and for the 304 with which a cache renews what it has.
func checkCacheHeaders(t *testing.T, w *world, origin *process) {
	b := w.loggedIn(pupil, "pupil").CopyTo(w.via(origin))
	for status, etag := range map[int]string{http.StatusOK: `"old"`, http.StatusNotModified: `"page"`} {
		check := func(target string, want map[string]string) {
			page := b.Get(target, "If-None-Match", etag)
			journey.Equal(t, target, page.Status, status)
			for name := range cacheMarks["all"] {
				journey.Equal(t, fmt.Sprint(name, " on ", target, ", ", status), strings.Join(page.Header.Values(name), "; "), want[name])
			}
		}
		check("/books?mark=all", cacheMarks["all"])
		check("/user/profile?mark=all", map[string]string{"Cache-Control": "private, no-store"})
		check("/user/profile/app.js?mark=immutable", map[string]string{"Cache-Control": "private, max-age=31536000, immutable"})
	}
}

func TestBehindVarnish(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.serveAt(freeAddress(), "PORTNER_UPSTREAM="+cacheableFrontend(t).URL)
	w.varnish(gateway)
	checkSharedCache(t, w)
	checkCacheHeaders(t, w, gateway)
}
