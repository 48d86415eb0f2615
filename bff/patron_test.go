package bff

import (
	"net/http"
	"testing"
	"time"

	"github.com/portner/portner/internal/journey"
	"github.com/portner/portner/internal/standin"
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
		setCookie(b, "go-login-redirect=%2Fwork%2Fa%253Ab%3Fq%3D1+2")
		equal(t, "landing", b.Get(b.Callback("https://library.test/login", "patron")).Location(), site+"/work/a%3Ab?q=1+2")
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

func TestAUniloginSessionOutranksACMSCookie(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		atCMS(b, "patron")
		b.Is(pupil)
		b.Visit("/auth/callback/adgangsplatformen")
		b.Is(pupil)

		b.Visit("/auth/logout")
		b.Is(anonymous) // The pupil must not turn into the patron, nor the next one.
		equal(t, "the callback leads to", b.Get("/auth/callback/adgangsplatformen").Location(), cmsLogout)
	})
}

func TestTheNextPatronGetsTheirOwnSession(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.patron()
		first := b.Session().PatronToken
		atCMS(b, "other")

		r.cms.Down()
		equal(t, "token while the CMS cannot say who it is", b.Is(anonymous).PatronToken, "")
		r.cms.Up()
		time.Sleep(3 * time.Second)
		next := b.Is(patron)
		equal(t, "name", next.User["name"], "Anden Låner")
		equal(t, "has the last one's token", next.PatronToken == first, false)

		atCMS(b, "editor")
		b.Is(anonymous)
	})
}

func TestALoggedOutCMSCookieLogsNobodyIn(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.patron()
		stolen, onlyCMS := b.Copy(), b.Copy()
		onlyCMS.Jar.Drop("go-")
		b.Get("/auth/logout") // The CMS's logout is never reached.

		time.Sleep(time.Hour)
		setCookie(onlyCMS, "SSESSffff=other")
		for _, browser := range []*journey.Browser{b, stolen, onlyCMS} {
			browser.Is(anonymous)
		}
		r.restart(withFrontend)
		b.Is(anonymous)
		lacks(t, seen(t, b.Get("/")).Header.Get("Cookie"), "SSESS")

		setCookie(b, "SSESSeeee=unrelated")
		equal(t, "the callback leads to", b.Get("/auth/callback/adgangsplatformen").Location(), cmsLogout)
		b.Is(anonymous)
		b.Login(patron, "patron")
		b.Is(patron)
	})
}

func TestLogoutReachesTheCMSAlsoWithoutASessionCookie(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		atCMS(b, "patron")
		equal(t, "logout", b.Get("/auth/logout").Location(), cmsLogout)
		b.Is(anonymous)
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

func TestALoginThatFailedDoesNotSucceedLaterByItself(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		callback := b.Callback("/auth/login/adgangsplatformen", "patron")
		r.cms.Down()
		equal(t, "page", b.Visit(callback).URL.Path, patronFailed)
		r.cms.Up()
		time.Sleep(time.Minute)
		b.Is(anonymous)
		equal(t, "trying again", b.Visit(callback).URL.Path, profilePage)
	})
}

func TestACopyDoesNotOutliveALogoutAtTheCMS(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		b := r.patron()
		copied := b.Copy()
		b.Visit(cmsLogout)
		copied.Is(anonymous)
	})
}

func TestAnIdlePatronIsNeitherRevivedNorInTheNextOnesWay(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.patron()
		next := b.Copy()
		other := r.patron()
		time.Sleep(time.Hour)
		equal(t, "the callback leads to", b.Get("/auth/callback/adgangsplatformen").Location(), cmsLogout)
		next.Is(anonymous)

		atCMS(other, "other")
		equal(t, "name", other.Is(patron).User["name"], "Anden Låner")
	}, "PORTNER_IDLE_TIMEOUT=10m")
}

func TestASlowAdoptionDoesNotReplaceALoginMadeMeanwhile(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		r.pupil()
		b := r.browser()
		callback := b.Callback("/auth/login/unilogin", "pupil")
		atCMS(b, "patron")
		r.cms.Delay("/graphql", 2*time.Second)
		go b.Session()
		time.Sleep(time.Second)
		b.Get(callback)
		time.Sleep(2 * time.Second)
		b.Is(pupil)
	})
}
