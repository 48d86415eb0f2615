package bff

import (
	"net/http"
	"testing"
	"time"
)

const someApps = `
identity_token: true
headers: {Remote-User: "{email}"}
rules: [{path: /wiki, require: {groups: desk}}, {path: /wiki/open, access: public}]
apps:
  wiki: {url: "https://echo.test", path: /wiki, headers: {X-User: "{sub}"}}
  hosted: {url: "https://echo.test/base", path: /wiki/open/hosted, upstream_host: own}`

func TestAppsUnderOneLogin(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		app := r.echoService()
		r.withRules(someApps)
		equal(t, "anonymous", statuses(r.browser(), nil, "/wiki", "/wiki/a.js", "/wiki/open/../a", "/wiki/open", "/wikipedia"), "[302 302 302 200 200]")
		equal(t, "a guest", statuses(r.loggedIn(staff, "guest"), nil, "/wiki/"), "[403]")

		b := r.loggedIn(staff, "staff")
		setCookie(b, "wiki-session=own")
		page := b.Get("/wiki/a%2Fb?c")
		got := seen(t, page)
		equal(t, "request", got.Host+got.URI, "go.library.test/wiki/a%2Fb?c")
		equal(t, "cookies", got.Header.Get("Cookie"), "wiki-session=own")
		equal(t, "headers", got.Header.Get("X-User")+got.Header.Get("Remote-User"), "sub-staff")
		equal(t, "audience", payloadOf(t, got.Header.Get("X-Portner-Identity"))["aud"], "wiki")
		equal(t, "caching and sandbox", page.Header.Get("Cache-Control")+page.Header.Get("Content-Security-Policy"), "private, no-store")
		equal(t, "out of its path", b.Get("/wiki/%2e%2e/metrics").Status, http.StatusBadRequest)

		got = seen(t, r.patron().Get("/wiki/open/hosted"))
		equal(t, "its own host", got.Host+got.URI+" "+got.Header.Get("X-Forwarded-Host"), "echo.test/base/wiki/open/hosted go.library.test")
		equal(t, "a patron's cookies", got.Header.Get("Cookie"), "")

		app.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
			w.Header()["Set-Cookie"] = []string{"go-session=; Max-Age=0; Path=/", "theme=dark; Path=/"}
			w.Header().Set("Location", "https://echo.test/base/wiki/next?a")
			return true
		})
		equal(t, "its own address", b.Get("/wiki/open/hosted").Location(), site+"/wiki/next?a")
		equal(t, "its cookie", b.Jar.Get("theme").Value, "dark")
		b.Is(staff)
	}, withFrontend)
}

func TestAFrontendOnAPlatformThatRoutesByHost(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		got := seen(t, r.browser().Get("/"))
		equal(t, "hosts", got.Host+" "+got.Header.Get("X-Forwarded-Host"), "frontend.test go.library.test")
	}, withFrontend, "PORTNER_UPSTREAM_HOST=own")
}

func TestAReloadThatRemovesAnAppCutsItsRequests(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.echoService().Hang()
		r.configure("apps: {wiki: {url: 'https://echo.test', path: /wiki}}")
		time.AfterFunc(1500*time.Millisecond, func() { r.writeConfig(""); equal(t, "reloading", r.gateway.Reload(), nil) })
		within(t, 3*time.Second, func() { equal(t, "asked again", r.browser().Get("/wiki").Location(), site+"/wiki") })
	})
}
