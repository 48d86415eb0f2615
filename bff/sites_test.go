package bff

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const secondSite = "https://go.second.test"

// withSecondSite adds a library in municipality 751 with its own CMS, and returns that CMS's switch.
func (r *rig) withSecondSite(more string) *journey.Switch {
	cms := standin.NewCMS("https://second.test", secondSite)
	r.Broker.Adjust(func(rules *standin.Rules) {
		rules.RedirectURIs = append(rules.RedirectURIs, secondSite+"/auth/callback/unilogin")
	})
	r.options.Environ = append(r.options.Environ, "UNILOGIN_CLIENT_SECRET="+r.Broker.Rules().ClientSecret)
	r.configure("sites:\n  - base_url: " + site + "\n  - {base_url: '" + secondSite + "', municipality_id: 751, cms_base_url: 'https://second.test', cms_password: " + cms.Password + more + "}")
	r.net.Serve(secondSite, r.gateway)
	return r.net.Serve("https://second.test", cms)
}

func (r *rig) atSecondSite() *journey.Browser { return journey.NewBrowser(r.t, r.net, secondSite) }

func TestNothingOfOneSiteCountsAtAnother(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withSecondSite("")
		b, there := r.pupil(), r.atSecondSite()
		equal(t, "our pupil there", there.Login(pupil, "pupil").URL.String(), secondSite+refusedPage)
		equal(t, "their pupil there", there.Copy().Login(pupil, "outsider").URL.String(), secondSite+profilePage)
		equal(t, "the library tokens are the same", there.Session().LibraryToken == b.Session().LibraryToken, false)

		carried := seen(t, there.Get("/", "Cookie", b.Jar.Header(mustParse(site))))
		equal(t, "a session", carried.Header.Get("X-Portner-Type")+carried.cookie("go-session"), anonymous)
		contains(t, there.Get("/auth/session", "Cookie", r.patron().Jar.Header(mustParse(site))).Body, anonymous)

		begun := r.browser()
		callback := begun.Callback("/auth/login/unilogin", "outsider")
		page := there.Get(strings.Replace(callback, site, secondSite, 1), "Cookie", begun.Jar.Header(mustParse(callback)))
		equal(t, "a login attempt", page.Location(), secondSite+uniloginFailed)

		equal(t, "discoveries and key fetches", r.Broker.Tally().Discoveries+r.Broker.Tally().KeyFetches, 2)
		equal(t, "STIL calls for two schools", r.STIL.Calls(), 2)
	}, withFrontend)
}

func TestTheAppsCookieIsTakenOverOnlyUnderASitesOwnSecret(t *testing.T) {
	const other = "0123456789-0123456789-0123456789-other"
	each(t, map[string]string{"own": ", session_secret: " + other, "shared": "", "another's old one": ", session_secret: " + other + ", old_session_secrets: '${GO_SESSION_SECRET}'"},
		func(t *testing.T, r *rig, more string) {
			b := r.pupil()
			r.asMadeByApp(b)
			r.withSecondSite(more)
			equal(t, "taken over", b.Session().IsLoggedIn, strings.Contains(t.Name(), "/own/"))
		})
}

func TestAProvidersLogoutReachesEverySiteOfItsClient(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		r.withSecondSite("")
		there := r.atSecondSite()
		there.Login(pupil, "outsider")
		there.Is(pupil)
		r.backchannel(r.Broker.Rules().Sign(logoutClaims(r.Broker, set("sid", r.Broker.Sessions()[0]))))
		there.Is(anonymous)
	})
}

func TestTheHostChoosesTheSite(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withSecondSite("")
		b := r.browser()
		for _, host := range []string{"go.second.test", "GO.Second.test:443", "go.second.test."} {
			contains(t, b.Get("/auth/providers", "Host", host).Body, secondSite)
		}
		equal(t, "an unknown host", b.Get("/auth/providers", "Host", "other.test").Status, http.StatusNotFound)
		contains(t, b.Get("/auth/providers", "X-Forwarded-Host", "go.second.test").Body, site)
		r.restart("PORTNER_TRUSTED_PROXIES=192.0.2.1")
		contains(t, b.Get("/auth/providers", "X-Forwarded-Host", "go.library.test, go.second.test").Body, secondSite)
		contains(t, b.Get("/auth/providers", "X-Forwarded-Host", "go.second.test:443,go.second.test:443").Body, secondSite)
		for _, host := range []string{"go.library.test:1,go.second.test", "go.library.test:1, go.second.test:443"} {
			equal(t, host, b.Get("/auth/providers", "X-Forwarded-Host", host).Status, http.StatusNotFound)
		}
	})
}

func TestOneSitesDeadCMSSlowsNoOther(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withSecondSite("").Hang()
		for range 50 {
			go r.atSecondSite().Get("/auth/login/adgangsplatformen")
		}
		within(t, 0, func() { r.patron(); r.pupil() })
	})
}

func TestReloading(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.configure("site_name: Before")
		b, loggedOut := r.pupil(), r.pupil()
		loggedOut.Copy().Get("/auth/logout")
		time.Sleep(untilDue)
		r.broker.Delay("/token", 3*time.Second)
		var failures atomic.Int64
		inParallel(20, func(i int) {
			time.Sleep(time.Duration(i) * 100 * time.Millisecond)
			if !b.Copy().Session().IsLoggedIn || r.gateway.Reload() != nil {
				failures.Add(1)
			}
		})
		equal(t, "failures across reloads", failures.Load(), 0)
		r.refreshes(1)
		loggedOut.Is(anonymous)

		for yaml, problem := range map[string]string{"site_nam: Bad": "did you mean site_name", "site_name: Bad\nlisten: ':1'": "restart"} {
			r.writeConfig(yaml)
			contains(t, r.gateway.Reload().Error(), problem)
			contains(t, b.Get("/").Body, "Before")
		}
		r.writeConfig("site_name: After")
		equal(t, "reload", r.gateway.Reload(), nil)
		contains(t, b.Get("/").Body, "After")
		equal(t, "discoveries", r.Broker.Tally().Discoveries, 1)
	})
}

func TestAuditLinesAndMetrics(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		time.Sleep(untilDue)
		b.Get("/?search=private")
		b.Get("/auth/logout")
		r.stil.Down()
		for _, user := range []string{"unlicensed", "outsider", "cancel"} {
			b.Login(pupil, user)
		}
		b.Get("/auth/login/made-up")

		log := r.log.String()
		equal(t, "audit lines", strings.Count(log, `"audit":true`), 5)
		_, pseudonym, _ := strings.Cut(log, `"user":"`)
		equal(t, "lines with the pupil's pseudonym", strings.Count(log, pseudonym[:16]), 2)
		lacks(t, log, "private")

		const labels = `{provider="unilogin",result=`
		metrics := r.metrics()
		contains(t, metrics,
			`portner_logins_total`+labels+`"success",site="go.library.test"} 1`, `portner_logins_total`+labels+`"refused",site="go.library.test"} 1`,
			`portner_logins_total`+labels+`"unavailable",site="go.library.test"} 1`, `portner_logins_total`+labels+`"cancelled",site="go.library.test"} 1`,
			`portner_refreshes_total`+labels+`"success",site="go.library.test"} 1`, `portner_outside_errors_total{call="stil"} 1`,
			`portner_outside_duration_seconds_count{call="refresh"} 1`, `portner_library_token_seconds_left{site="go.library.test"} 86190`,
			`portner_stil_certificate_seconds_left{site="go.library.test"} 3.15`)
		lacks(t, metrics, "made-up", "pupil0001")

		for _, path := range []string{"/healthz", "/readyz"} {
			recorder := httptest.NewRecorder()
			r.gateway.Admin().ServeHTTP(recorder, httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil))
			equal(t, path, recorder.Code, http.StatusOK)
			equal(t, "the public "+path, b.Get(path).Status, http.StatusNotFound)
		}
	})
}
