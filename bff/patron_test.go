package bff

import (
	"net/http"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const cmsLogout, patronFailed = "https://library.test/logout", "/error/login-failed-ap"

// atCMS logs in at the CMS alone, and never comes to the callback.
func atCMS(b *journey.Browser, user string) { b.Get("https://library.test/choose?user=" + user) }

func TestAPatronLogsInAndOut(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		setCookie(b, "SESSION=not-the-cms's")
		setCookie(b, "analytics=1")
		r.cms.Intercept(func(_ http.ResponseWriter, request *http.Request) bool {
			lacks(t, request.Header.Get("Cookie"), "SESSION", "analytics", "go-", "portner-")
			return false
		})
		equal(t, "landing", b.Login(patron, "patron").URL.Path, profilePage)
		session := b.Is(patron)
		equal(t, "name", session.User["name"], "Test Låner")
		equal(t, "sealed token", r.sealed(b)["adgangsplatformenUserToken"], any(session.PatronToken))
		contains(t, journey.NewBrowser(t, r.net, r.URLs.API).Get("/whoami", "Authorization", "Bearer "+session.PatronToken).Body, "Test Låner")

		equal(t, "logout", b.Get("/auth/logout").Location(), cmsLogout)
		b.Is(anonymous)
	})
}

func TestTheCallbackNeedsNoLoginRoute(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		setCookie(b, "go-login-redirect=%2Ftitle%2Fa%253Ab%3Fq%3D1+2")
		equal(t, "landing", b.Get(b.Callback("https://library.test/login", "patron")).Location(), site+"/title/a%3Ab?q=1+2")
		equal(t, "the redirect cookie", b.Jar.Names("go-login"), "")
		b.Is(patron)
	})
}

func TestALoginDoesNotFailOrWaitForTheName(t *testing.T) {
	each(t, faults, func(t *testing.T, r *rig, fault func(*journey.Switch)) {
		fault(r.api)
		within(t, 2*time.Second, func() { equal(t, "name", r.patron().Session().User["name"], nil) })
	})
}

func TestACallbackWithNobodyBehindItFails(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		equal(t, "no cookie", r.browser().Visit("/auth/callback/adgangsplatformen").URL.Path, patronFailed)
		page := r.browser().Login(patron, "editor")
		equal(t, "an editor", page.URL.Path, patronFailed)
		contains(t, page.Body, `href="/auth/login/adgangsplatformen"`)
	})
}

func TestTheSessionFollowsTheCMSCookie(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		atCMS(b, "patron")
		inParallel(10, func(int) { b.Copy().Is(patron) })
		b.Is(patron)
		time.Sleep(time.Hour)
		b.Is(patron)
		equal(t, "questions to the CMS", r.CMS.Tally().UserTokens, 1)

		gone := b.Copy()
		gone.Jar.Drop("SSESS")
		gone.Is(anonymous)
		equal(t, "cookies left", gone.Jar.Names("go-session"), "")

		time.Sleep(time.Second)
		b.Is(patron)
		equal(t, "a copy is put to the CMS again", r.CMS.Tally().UserTokens, 2)

		time.Sleep(7 * time.Hour)
		b.Is(anonymous)
	})
}

func TestAnotherDrupalsCookieComingAndGoingEndsNothing(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.patron()
		token := b.Session().PatronToken
		setCookie(b, "SSESSffff=other")
		equal(t, "token", b.Is(patron).PatronToken, token)
		b.Jar.Drop("SSESSffff")
		equal(t, "token", b.Is(patron).PatronToken, token)
	})
}

func TestAnEditorsCookieIsAskedAboutTwiceAMinute(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		atCMS(b, "editor")
		for range 61 {
			b.Is(anonymous)
			time.Sleep(time.Second)
		}
		equal(t, "questions", r.CMS.Tally().UserTokens, 2)
		b.Get("/auth/callback/adgangsplatformen")
		equal(t, "questions after a callback", r.CMS.Tally().UserTokens, 3)
	})
}

func TestACrossSitePostDoesNotReplaceASessionItCannotSee(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		atCMS(b, "patron")
		b.Do(http.MethodPost, "/", "", "Sec-Fetch-Site", "cross-site")
		equal(t, "cookies", b.Jar.Names("go-session"), "")
	})
}

func TestTheLibraryTokenIsFetchedOnceAndRenewedWhenDue(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.cms.Delay("", 300*time.Millisecond)
		inParallel(100, func(int) { equal(t, "has a token", r.browser().Session().LibraryToken != "", true) })
		equal(t, "fetches", r.CMS.Tally().LibraryTokens, 1)
		r.cms.Up()

		b := r.patron()
		first := b.Jar.Get("go-tokens:library-token")
		equal(t, "the cookie's life", first.MaxAge, 24*3600-1)
		time.Sleep(24 * time.Hour)
		second := b.Session().LibraryToken
		equal(t, "renewed", second != first.Value && second != "", true)
		equal(t, "the cookie", b.Jar.Get("go-tokens:library-token").Value, second)
		equal(t, "fetches", r.CMS.Tally().LibraryTokens, 2)
	})
}

func TestANullLibraryTokenIsNotAskedForOnEveryRequest(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.CMS.Adjust(func(s *standin.CMSSettings) { s.LibraryTokenLife = 0 })
		for range 20 {
			equal(t, "session", r.browser().Get("/auth/session").Body, `{"isLoggedIn":false,"type":"anonymous"}`)
		}
		equal(t, "fetches", r.CMS.Tally().LibraryTokens, 1)
	})
}

func TestTokensCanBeKeptFromScripts(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.patron()
		lacks(t, b.Get("/auth/session").Body+r.browser().Get("/auth/session").Body, "Token")
		contains(t, b.Get("/ap-service/demo/whoami").Body, "Test Låner")
	}, "PORTNER_EXPOSE_TOKENS=false")
}
