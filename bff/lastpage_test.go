package bff

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const notKept = "private, no-store"

func TestWhichPublicAnswersABrowserMayKeep(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.net.Serve(frontend, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			for name, values := range request.URL.Query() {
				w.Header()[name] = values
			}
		}))
		child, stranger := r.pupil(), r.browser()
		stranger.Get("/") // It takes the library's token.
		for _, c := range []struct {
			path, kind, asked, cdn string
			kept                   bool
		}{
			{"/", "text/html", "", "", false},
			{"/", "text/html", "no-cache", "", false},
			{"/", "text/html", "max-age=600", "", false},
			{"/", "text/html", "s-maxage=0", "", false},
			{"/", "text/html", "private, s-maxage=60", "", false},
			{"/", "text/html", "private", "max-age=60", false},
			{"/", "text/html", "max-age=0", "no-store", false},
			{"/", "text/x-component", "", "", false},
			{"/me", "application/json", "", "", false},
			{"/users/ann.js", "text/html", "max-age=600", "", false},
			{"/", "text/html", "Public, max-age=60", "", true},
			{"/", "text/html", "s-maxage=60, stale-while-revalidate", "", true},
			{"/", "text/html", "max-age=0", "max-age=60", true},
			{"/cover", "image/png", "max-age=600", "", true},
			{"/_next/static/a", "application/json", "max-age=600", "", true},
		} {
			target := c.path + "?" + url.Values{"Content-Type": {c.kind}, "Cache-Control": {c.asked}, "Cdn-Cache-Control": {c.cdn}}.Encode()
			equal(t, "a stranger's "+target, stranger.Get(target, byClick...).Header.Get("Cache-Control"), c.asked)
			header := child.Get(target, byClick...).Header
			want := [3]any{notKept, "", true}
			if c.kept {
				want = [3]any{c.asked, c.cdn, false}
			}
			equal(t, target, [3]any{header.Get("Cache-Control"), header.Get("Cdn-Cache-Control"), header.Get("Server-Timing") != ""}, want)
		}
	}, withFrontend)
}

func TestABuiltAppsPageIsNotKeptForASession(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withStaff()
		b := r.loggedIn(staff, "staff")
		r.withBuiltApp()
		equal(t, "a stranger's page", r.browser().Get("/orders/7", byClick...).Header.Get("Cache-Control"), "no-cache")
		equal(t, "a user's page", b.Get("/orders/7", byClick...).Header.Get("Cache-Control"), notKept)
		equal(t, "a user's script", b.Get(hashedScript).Header.Get("Cache-Control"), "public, max-age=31536000, immutable")
	})
}

func TestEarlyHintsEraseNoHeaderOfOurs(t *testing.T) {
	each(t, map[string]string{"protected": profilePage, "public": "/"}, func(t *testing.T, r *rig, path string) {
		upstream, _ := serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Link", "</a.css>; rel=preload")
			w.WriteHeader(http.StatusEarlyHints)
			w.Header().Set("Server-Timing", "render;dur=3")
		}))
		b := r.pupil()
		r.options.Transport = byScheme{&http.Transport{DialContext: upstream.dial, DisableKeepAlives: true}, r.net}
		r.restart(withFrontend)
		gateway, _ := serve(t, r.gateway)
		request := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "http://gateway"+path, nil)
		request.RequestURI, request.Header = "", http.Header{"Cookie": {b.Jar.Header(mustParse(site))}}
		for i := 0; i < len(byClick); i += 2 {
			request.Header.Set(byClick[i], byClick[i+1])
		}
		page, err := (&http.Transport{DialContext: gateway.dial, DisableKeepAlives: true}).RoundTrip(request)
		if err != nil {
			t.Fatal(err)
		}
		defer page.Body.Close()
		equal(t, "timings", len(page.Header["Server-Timing"]), 2)
		contains(t, page.Header["Server-Timing"][0]+page.Header["Server-Timing"][1], "render", "portner-login;desc="+askGuard(t, b, "").Login)
		equal(t, "the request's id", len(page.Header["X-Request-Id"]), 1)
	})
}

func TestWithoutFetchMetadataOnlyAVisitLogsOut(t *testing.T) {
	const safarisPicture = "image/webp,image/png,image/svg+xml,image/*;q=0.8,video/*;q=0.8,*/*;q=0.5"
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		for _, headers := range [][]string{
			{"Accept", safarisPicture}, {"Accept", "text/css,*/*;q=0.1"}, {"Accept", "*/*", "Range", "bytes=0-1"},
			{"Accept", acceptPage, "X-Purpose", "preview"}, {"Accept", acceptPage, "X-Moz", "prefetch"},
		} {
			equal(t, "the logout, for "+headers[len(headers)-1], b.Get("/auth/logout", headers...).Status, http.StatusForbidden)
			b.Get("/auth/frontchannel-logout/unilogin", headers...)
			b.Is(pupil)
			equal(t, "a login", r.browser().Get("/auth/login/unilogin", headers...).Status, http.StatusForbidden)
		}
		for _, accept := range []string{"", "*/*", "application/json", acceptPage, "text/html, image/gif, image/jpeg, */*; q=0.2"} {
			b := r.pupil()
			equal(t, "the logout, for "+accept, b.Get("/auth/logout", "Accept", accept).Status, http.StatusFound)
			b.Is(anonymous)
		}
	})
}

func keepAlive(b *journey.Browser) { b.Do(http.MethodPost, "/auth/keepalive", "") }

func TestTheWarningBeforeARefreshTokenRunsOut(t *testing.T) {
	each(t, map[string]string{"with no idle timeout": "", "with a longer one": "2h"}, func(t *testing.T, r *rig, idle string) {
		r.restart("PORTNER_IDLE_TIMEOUT=" + idle)
		b := r.pupil()
		for range 3 {
			equal(t, "time until the warning", askGuard(t, b, "").Idle.WarnIn, 29*60_000)
			time.Sleep(29 * time.Minute)
			equal(t, "the warning", askGuard(t, b, "").Idle.Dialog["title"], "Er du der stadig?")
			keepAlive(b)
		}
		b.Is(pupil)
	})
}

func TestNoWarningOfAnEndThatNoUsePutsOff(t *testing.T) {
	each(t, map[string]func(*rig) *journey.Browser{
		"a patron's token": (*rig).patron,
		"max_session_age": func(r *rig) *journey.Browser {
			r.restart("PORTNER_MAX_SESSION_AGE=9m30s", "PORTNER_IDLE_TIMEOUT=10m")
			return r.pupil()
		},
		"the provider's own limit": func(r *rig) *journey.Browser {
			b, ends := r.pupil(), time.Now().Add(30*time.Minute)
			edit(r.Broker, "refresh", func(answer standin.Object) { answer["refresh_expires_in"] = int(time.Until(ends).Seconds()) })
			time.Sleep(untilDue)
			keepAlive(b)
			return b
		},
	}, func(t *testing.T, r *rig, login func(*rig) *journey.Browser) {
		state := askGuard(t, login(r), "")
		equal(t, "a login with no warning to come", state.Login != "" && state.Idle.EndsIn == 0, true)
	})
}

func TestTheChooserLeadsBackToAPublicFrontPage(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		equal(t, "the way back", r.browser().Visit(profilePage).Link("home"), site+"/")
		r.restart("PORTNER_PROTECTED_PATHS=/")
		equal(t, "a way that would lead here again", r.browser().Visit(profilePage).Link("home"), "")
	})
}

func TestOnlyTheDemosFrontPageSpeaksToDevelopers(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.restart("PORTNER_UPSTREAM=")
		r.withStaff()
		for language, title := range map[string]string{"da": "Velkommen", "en": "Welcome"} {
			page := r.browser().Get("/", "Accept-Language", language).Body
			contains(t, page, title)
			journey.Lacks(t, page, "portner init", "/admin", "/auth/login/staff")
		}
	})
}

func TestTheLogSaysWhyANewTokenMayBeInactive(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		edit(r.Broker, "introspection", set("active", false))
		equal(t, "page", r.browser().Login(pupil, "pupil").URL.Path, uniloginFailed)
		contains(t, r.log.String(), "just been issued", "Keycloak", "audience mapper")
	})
}
