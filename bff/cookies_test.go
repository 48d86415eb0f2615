package bff

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/session/iron"
)

func (r *rig) refreshTokensOf(size int) {
	r.Broker.Adjust(func(rules *standin.Rules) { rules.RefreshSize = size })
}

func TestASessionGrowsAndShrinks(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		for _, step := range []struct {
			size  int
			names string
		}{{6000, "go-session.0 go-session.1 go-session.2"}, {3000, "go-session.0 go-session.1"}, {0, "go-session"}} {
			r.refreshTokensOf(step.size)
			time.Sleep(untilDue)
			b.Is(pupil)
			equal(t, "cookies", b.Jar.Names("go-session"), step.names+" go-session:id_token go-session:type")

			r.restart()
			forwarded := seen(t, b.Get("/"))
			equal(t, "the frontend's one cookie", r.unseal(forwarded.cookie("go-session"))["type"], pupil)
			equal(t, "parts for the frontend", forwarded.cookie("go-session.0"), "")
		}
		r.refreshes(3)
	}, withFrontend)
}

func TestALargeIDTokenIsKeptInParts(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		edit(r.Broker, "id_token", set("groups", strings.Repeat("g", 4000)))
		b := r.pupil()
		b.Get("/auth/logout")
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
		equal(t, "cookies left", b.Jar.Names("go-session"), "")
	})
}

func TestASessionTooLargeFailsTheLogin(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.refreshTokensOf(12_000)
		b := r.browser()
		page := b.Login(pupil, "pupil")
		equal(t, "page", page.URL.Path, uniloginFailed)
		contains(t, page.Body, "fylder for meget")
		contains(t, r.log.String(), "the session is too large")
		equal(t, "cookies", b.Jar.Names("go-session"), "")
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
	})
}

func TestJunkAndOddCookiesAreSkipped(t *testing.T) {
	each(t, map[string]int{"whole": 0, "in parts": 3000}, func(t *testing.T, r *rig, size int) {
		r.refreshTokensOf(size)
		b := r.pupil()
		const odd = `consent={"a": [1, "b"]}; note=two words; navn=Åse; bare`
		junk := "go-session=junk; go-session=" + iron.Seal([]byte("{}"), "another secret", time.Time{}) +
			"; go-session.0=Fe26.2*x; go-session.1=y~2; go-session.2=z; go-session:type=admin"
		own := b.Jar.Header(mustParse(site))
		for _, header := range []string{junk + "; " + odd + "; " + own, own + ";" + odd + ";;" + junk} {
			forwarded := seen(t, b.Copy().Get("/", "Cookie", header))
			equal(t, "type", forwarded.Header.Get("X-Portner-Type")+" "+forwarded.cookie("go-session:type"), "unilogin unilogin")
			equal(t, "the frontend's session", r.unseal(forwarded.cookie("go-session"))["type"], pupil)
			contains(t, forwarded.Header.Get("Cookie"), odd)
			lacks(t, forwarded.Header.Get("Cookie"), "junk", "admin")
		}
	}, withFrontend)
}

func TestWhatIsNoSessionIsAnonymous(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		b.Get("/auth/login/unilogin")
		attempt := b.Jar.Get(b.Jar.Names("portner-login")).Value
		b.Login(pupil, "pupil")
		genuine := b.Jar.Get("go-session").Value
		seal := func(json string) string { return iron.Seal([]byte(json), r.Secret, time.Time{}) }
		const live = `"isLoggedIn":true,"refresh_token":"r","expires":"2099-01-01T00:00:00.000Z"`
		equal(t, "the control", strings.Contains(r.browser().Get("/auth/session", "Cookie", "go-session="+seal(`{"type":"unilogin",`+live+`}`)).Body, pupil), true)

		for name, value := range map[string]string{
			"empty": "", "cut short": genuine[:200], "tampered": genuine[:150] + "AAAA" + genuine[154:],
			"expired":             iron.Seal([]byte(`{"type":"unilogin",`+live+`}`), r.Secret, time.Now().Add(-time.Hour)),
			"a login attempt":     attempt,
			"an ID token":         b.Jar.Get("go-session:id_token").Value,
			"not JSON":            seal("["),
			"null":                seal("null"),
			"a login begun":       seal(`{"isLoggedIn":false,"type":"anonymous","code_verifier":"v"}`),
			"an unknown provider": seal(`{"type":"gone",` + live + `}`),
			"no end":              seal(`{"isLoggedIn":true,"type":"unilogin","access_token":"a"}`),
			"a later format":      seal(`{"type":"unilogin",` + live + `,"portner":{"v":2,"id":"x","site":"go.library.test"}}`),
		} {
			page := r.browser().Get("/auth/session", "Cookie", "go-session:type=unilogin; go-session="+value)
			equal(t, name, page.Status == http.StatusOK && strings.Contains(page.Body, `"type":"anonymous"`), true)
		}
	})
}

func TestACachedSessionDoesNotOutliveItsSeal(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		const document = `{"isLoggedIn":true,"type":"unilogin","access_token":"a","expires":"2099-01-01T00:00:00.000Z"}`
		cookie := "go-session=" + iron.Seal([]byte(document), r.Secret, time.Now().Add(time.Minute))
		for range 3 { // The second request puts it in the cache.
			contains(t, r.browser().Get("/auth/session", "Cookie", cookie).Body, pupil)
		}
		time.Sleep(2 * time.Minute)
		contains(t, r.browser().Get("/auth/session", "Cookie", cookie).Body, anonymous)
	})
}

func TestOnlyResponsesThatSetOurCookiesAreUncacheable(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		caching := func(path string) string {
			header := b.Get(path).Header
			return strings.Join(header.Values("Cache-Control"), "+") + "|" + header.Get("CDN-Cache-Control") + "|" + header.Get("Surrogate-Control")
		}
		const cacheable = "s-maxage=31536000|max-age=600|max-age=600"
		equal(t, "an asset", caching("/_next/static/a.js"), cacheable)
		equal(t, "the first page", caching("/"), "private, no-store||")
		equal(t, "the second page", caching("/"), cacheable)
	}, withFrontend)
}

func TestChangingTheSecretLogsNobodyOut(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		reload := func(environ ...string) {
			r.gateway.options.Environ = append(r.gateway.options.Environ, environ...)
			equal(t, "reload", r.gateway.Reload(), nil)
		}
		b, away, loggedOut, begun := r.pupil(), r.pupil(), r.pupil(), r.browser()
		loggedOut.Copy().Get("/auth/logout")
		time.Sleep(untilDue)
		b.Copy().Is(pupil)
		callback := begun.Callback("/auth/login/unilogin", "pupil")

		old := r.Secret
		r.Secret = strings.Repeat("new-secret", 4)
		reload("GO_SESSION_SECRET="+r.Secret, "PORTNER_OLD_SESSION_SECRETS="+strings.Repeat("x", 32)+", "+old)
		b.Is(pupil)
		equal(t, "sealed anew", r.sealed(b)["type"], pupil)
		equal(t, "a login under way", begun.Visit(callback).URL.Path, profilePage)
		loggedOut.Is(anonymous)
		for range 2 { // Puts the old seal in the cache.
			away.Copy().Get("/logo.png")
		}
		r.refreshes(1)

		reload("PORTNER_OLD_SESSION_SECRETS=,")
		away.Is(anonymous)
		b.Is(pupil)
		sessions := len(r.Broker.Sessions())
		b.Get("/auth/logout")
		equal(t, "the ID token was sealed anew too", len(r.Broker.Sessions()), sessions-1)
	})
}
