package bff

import (
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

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
		setCookie(b, "SSESSffff=other")
		b.Is(patron)
	})
}

func TestALogoutAlsoEndsALoginThatFailed(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		callback := b.Callback("/auth/login/adgangsplatformen", "patron")
		copied := b.Copy()
		r.cms.Down()
		b.Visit(callback)
		r.cms.Up()
		equal(t, "logout", b.Get("/auth/logout").Location(), cmsLogout)
		copied.Is(anonymous)
	})
}

func TestACopyDoesNotOutliveALogoutAtTheCMS(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.patron()
		copied := b.Copy()
		b.Visit(cmsLogout)
		contains(t, r.log.String(), `"reason":"lapsed"`)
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

func TestAPupilsSessionDoesNotEndInAnEarlierPatrons(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		replaced := r.browser()
		callback := replaced.Callback("/auth/login/unilogin", "pupil")
		replaced.Login(patron, "patron")
		replaced.Visit(callback)
		replaced.Is(pupil)

		outranked := r.pupil()
		outranked.Visit("https://library.test/choose?user=patron")
		outranked.Is(pupil)

		time.Sleep(time.Hour)
		replaced.Is(anonymous)
		outranked.Is(anonymous)
	})
}

func TestAPatronOnSlowPagesIdlesOutForGood(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		atCMS(b, "patron")
		r.frontend.Delay("", 2*time.Second)
		b.Get("/")
		equal(t, "the type cookie", b.Jar.Get("go-session:type").Value, patron)

		setCookie(b, "SSESSffff=other")
		for range 2 {
			time.Sleep(time.Hour)
			b.Is(anonymous)
		}
	}, withFrontend, "PORTNER_IDLE_TIMEOUT=10m")
}

func TestALogoutThatCannotAskTheCMSStillLeadsThere(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.patron()
		b := r.browser()
		atCMS(b, "patron")
		copied := b.Copy()
		r.cms.Down()
		equal(t, "logout", b.Get("/auth/logout").Location(), cmsLogout)
		r.cms.Up()
		time.Sleep(time.Minute)
		copied.Is(anonymous)
	})
}

func TestLogoutFindsThePatronBehindAnExpiredSession(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		time.Sleep(time.Hour)
		atCMS(b, "patron")
		equal(t, "logout", b.Get("/auth/logout").Location(), cmsLogout)
	})
}

func TestACallbackInFlightDoesNotOutliveALogout(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		b := r.browser()
		callback := b.Callback("/auth/login/adgangsplatformen", "patron")
		r.cms.Delay("/graphql", 4*time.Second)
		go b.Get(callback)
		time.Sleep(500 * time.Millisecond)
		b.Get("/auth/logout")
		time.Sleep(time.Minute)
		b.Is(anonymous)
	})
}

func TestAnotherDrupalsRevokedCookieDoesNotHideAFailedLogin(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.patron()
		setCookie(b, "SSESSffff=other")
		b.Visit("/auth/logout")
		equal(t, "page", b.Login(patron, "editor").URL.Path, patronFailed)
	})
}
