package bff

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

const adminToken = "the-admin-token-0123456789-0123456789"

func adminLogout(gateway *Gateway, authorization, body string) *httptest.ResponseRecorder {
	request, recorder := httptest.NewRequest(http.MethodPost, "/logout", strings.NewReader(body)), httptest.NewRecorder()
	request.Header.Set("Authorization", authorization)
	gateway.Admin().ServeHTTP(recorder, request)
	return recorder
}

// closeBrowser drops the cookies that have no expiry, but for the CMS's, which in real life has one.
func closeBrowser(b *journey.Browser) {
	for _, c := range b.Jar.All() {
		if c.Expires.IsZero() && !strings.HasPrefix(c.Name, "SSESS") {
			b.Jar.Drop(c.Name)
		}
	}
}

func TestMaxSessionAge(t *testing.T) {
	each(t, bothLogins, func(t *testing.T, r *rig, login func(*rig) *journey.Browser) {
		b := login(r)
		for range 5 {
			time.Sleep(10 * time.Minute)
			equal(t, "a page", b.Get(profilePage).Status, http.StatusOK)
		}
		equal(t, "refresh_expires", b.Session().Ends, "2000-01-01T01:00:00Z")
		time.Sleep(10 * time.Minute)
		b.Is(anonymous)
		b.Is(anonymous)
		contains(t, r.log.String(), `"reason":"max_age"`)
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)

		r.restart()
		b.Is(anonymous)
		b.Login(patron, "other")
		b.Is(patron)
	}, "PORTNER_MAX_SESSION_AGE=1h")
}

func TestACMSLoginAgesAlsoWithoutItsSession(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.patron()
		b.Jar.Drop("go-")
		setCookie(b, "SSESSffff=other")
		time.Sleep(time.Hour)
		b.Is(anonymous)
		lacks(t, seen(t, b.Get("/")).Header.Get("Cookie"), r.CMS.CookieName)
		equal(t, "the callback leads to", b.Get("/auth/callback/adgangsplatformen").Location(), cmsLogout)
	}, withFrontend, "PORTNER_MAX_SESSION_AGE=1h")
}

func TestTheAppsSessionAgesFromItsFirstVisit(t *testing.T) {
	each(t, bothLogins, func(t *testing.T, r *rig, login func(*rig) *journey.Browser) {
		b := login(r)
		r.asMadeByApp(b)
		r.restart("PORTNER_MAX_SESSION_AGE=3m")
		for _, loggedIn := range []bool{true, true, false} {
			equal(t, "logged in", b.Copy().Session().IsLoggedIn, loggedIn)
			time.Sleep(90 * time.Second)
		}
	})
}

func TestABrowserSessionGoesWithTheBrowser(t *testing.T) {
	each(t, bothLogins, func(t *testing.T, r *rig, login func(*rig) *journey.Browser) {
		b := login(r)
		time.Sleep(untilDue)
		setCookie(b, "SSESSffff=other")
		equal(t, "logged in", b.Session().IsLoggedIn, true)
		for _, c := range b.Jar.All() {
			equal(t, c.Name+" has an expiry", strings.HasPrefix(c.Name, "go-session") && (c.MaxAge != 0 || !c.Expires.IsZero()), false)
		}
		closeBrowser(b)
		b.Is(anonymous)
		b.Get("/auth/callback/adgangsplatformen")
		b.Is(anonymous)
		b.Login(patron, "other")
		equal(t, "the next patron", b.Is(patron).User["name"], "Anden Låner")
	}, "PORTNER_BROWSER_SESSION=true")
}

func TestIdleExpires(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		idleExpires := func(b *journey.Browser) any {
			var session map[string]any
			_ = json.Unmarshal([]byte(b.Get("/auth/session").Body), &session)
			return session["idle_expires"]
		}
		b := r.pupil()
		time.Sleep(2 * time.Minute)
		equal(t, "after polling", idleExpires(b), "2000-01-01T00:10:00Z")
		b.Copy().Get("/")
		equal(t, "after a page whose cookie was lost", idleExpires(b), "2000-01-01T00:12:00Z")
		equal(t, "anonymous", idleExpires(r.browser()), nil)
		r.restart("PORTNER_IDLE_TIMEOUT=0")
		equal(t, "with no timeout", idleExpires(b), nil)
	}, "PORTNER_IDLE_TIMEOUT=10m")
}

func TestTheAdminsLogout(t *testing.T) {
	each(t, map[string]string{"by sub": `"sub":"sub-pupil"`, "by uniid": `"username":"pupil0001"`}, func(t *testing.T, r *rig, who string) {
		r.withSecondSite(", unilogin_test_institutions: '101047'")
		atSchool, atHome, bystander, elsewhere := r.pupil(), r.pupil(), r.patron(), r.atSecondSite()
		elsewhere.Login(pupil, "pupil")
		order := `{"site":"` + site + `/","provider":"unilogin",` + who + `}`
		for _, authorization := range []string{"", "Bearer wrong", "Basic " + adminToken} {
			equal(t, "status", adminLogout(r.gateway, authorization, order).Code, http.StatusUnauthorized)
		}
		atSchool.Is(pupil)

		equal(t, "status", adminLogout(r.gateway, "Bearer "+adminToken, order).Code, http.StatusNoContent)
		atSchool.Is(anonymous)
		atHome.CopyTo(r.replica()).Is(anonymous)
		bystander.Is(patron)
		elsewhere.Is(pupil)
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 1)
		equal(t, "audit lines", strings.Count(r.log.String(), `"msg":"logout"`), 1)
		contains(t, r.log.String(), `"reason":"admin"`)
		time.Sleep(time.Second)
		r.pupil()
	}, "PORTNER_ADMIN_TOKEN="+adminToken)
}

func TestTheAdminsLogoutNamesWhatIsWrong(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		equal(t, "with no token set", adminLogout(r.gateway, "Bearer ", "{}").Code, http.StatusNotFound)
		r.withStaff()
		r.restart("PORTNER_ADMIN_TOKEN=" + adminToken)
		const here = `{"site":"` + site + `",`
		for body, cause := range map[string]string{
			"":                                          "expected a JSON object",
			here + `"user":"x"}`:                        "unknown field",
			here + `"sub":4711}`:                        "texts",
			here + `"sub":"x"}{}`:                       "one JSON object",
			`{"site":"go.library.test"}`:                "no site has the base URL",
			here + `"provider":"x","sub":"x"}`:          "no provider",
			here + `"provider":"staff"}`:                "name the user",
			here + `"provider":"staff","username":"x"}`: "only a pupil",
			here + `"provider":"adgangsplatformen","sub":"x"}`: "at the CMS",
		} {
			answer := adminLogout(r.gateway, "Bearer "+adminToken, body)
			equal(t, body, answer.Code, http.StatusBadRequest)
			contains(t, answer.Body.String(), cause)
		}
	})
}

func TestNoCacheKeepsWhatNeededALogin(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		for _, path := range []string{profilePage, "/user/profile/photo.png", "/_next/data/build/user/profile.json"} {
			header := b.Get(path).Header
			equal(t, path, strings.Join(header.Values("Cache-Control"), "+")+header.Get("CDN-Cache-Control")+header.Get("Surrogate-Control"), "private, no-store")
			equal(t, "forward auth", b.Get("/auth/verify", "X-Forwarded-Uri", path).Header.Get("X-Portner-Private"), "1")
		}
		equal(t, "a public page", b.Get("/").Header.Get("Cache-Control"), "s-maxage=31536000")
		equal(t, "forward auth", b.Get("/auth/verify").Header.Get("X-Portner-Private"), "")

		for asked, sent := range map[string]string{
			"": "private, no-store", "private, max-age=600": "private, no-store", "no-cache, no-transform": "private, no-store, no-transform",
			"Public,max-age=99,s-maxage=99, immutable": "private, max-age=99, immutable", "no-store, immutable": "private, no-store",
		} {
			r.frontend.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
				w.Header().Set("Cache-Control", asked)
				return true
			})
			equal(t, asked, b.Get(profilePage).Header.Get("Cache-Control"), sent)
		}
	}, withFrontend)
}

func TestAnAnswerThatIsLaterThanItsSessionIsNotGiven(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		time.AfterFunc(time.Second, func() { b.Copy().Get("/auth/logout") })
		r.frontend.Hang()
		within(t, 3*time.Second, func() {
			inParallel(2, func(i int) {
				if i == 0 {
					equal(t, "a page", b.Get("/news?a=1").Location(), site+"/news?a=1")
				} else {
					equal(t, "a long poll", b.Get("/poll", "Sec-Fetch-Mode", "cors").Status, http.StatusUnauthorized)
				}
			})
		})
	}, withFrontend)
}
