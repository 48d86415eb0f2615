package bff

import (
	"net/http"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

var bothLogins = map[string]func(*rig) *journey.Browser{pupil: (*rig).pupil, patron: (*rig).patron}

func TestACopyOfTheCookieIsDeadAfterLogout(t *testing.T) {
	each(t, bothLogins, func(t *testing.T, r *rig, login func(*rig) *journey.Browser) {
		b, bystander := login(r), login(r)
		here, there := b.Copy(), b.CopyTo(r.replica())
		equal(t, "logged in at the replica", there.Session().IsLoggedIn, true)
		equal(t, "status", b.Do(http.MethodPost, "/auth/logout", "", "Origin", site).Status, http.StatusSeeOther)

		here.CopyTo(r.replica()).Is(anonymous)
		there.Is(anonymous)
		asset := seen(t, here.Get("/logo.png"))
		equal(t, "what the frontend gets of it", asset.cookie("go-session")+asset.Header.Get("X-Portner-Type"), anonymous)
		here.Is(anonymous)
		equal(t, "someone else", bystander.Session().IsLoggedIn, true)
	}, withFrontend)
}

func TestTheAppsCookieIsTakenOverAndCanBeLoggedOut(t *testing.T) {
	each(t, bothLogins, func(t *testing.T, r *rig, login func(*rig) *journey.Browser) {
		b := login(r)
		before := b.Get("/auth/session").Body
		r.asMadeByApp(b)
		r.restart()
		untouched, takenOverElsewhere := b.Copy(), b.Copy()
		equal(t, "session", b.Get("/auth/session").Body, before)
		equal(t, "sealed anew", r.sealed(b)["portner"] != nil, true)
		equal(t, "a copy", takenOverElsewhere.Session().IsLoggedIn, true)

		time.Sleep(untilDue)
		equal(t, "after a refresh", b.Session().IsLoggedIn, true)
		b.Get("/auth/logout")
		untouched.Is(anonymous)
		takenOverElsewhere.Is(anonymous)
	})
}

func TestTheAppsBareIDTokenIsSealedAndUsed(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		r.asMadeByApp(b)
		setCookie(b, "go-session:id_token="+r.Broker.Rules().Sign(map[string]any{"sid": r.Broker.Sessions()[0]}))
		b.Is(pupil)
		contains(t, b.Jar.Get("go-session:id_token").Value, "Fe26.2*")
		b.Get("/auth/logout")
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
	})
}

func TestTheAppsPatronSessionIsNotTheNextPatrons(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.patron()
		r.asMadeByApp(b)
		atCMS(b, "other")
		equal(t, "name", b.Is(patron).User["name"], "Anden Låner")
	})
}

func TestLogoutOfNobody(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		equal(t, "anonymous", b.Get("/auth/logout").Location(), afterLogout)
		for _, line := range []string{"go-session=broken", "go-session.1=part", "go-session:type=unilogin", "go-session:id_token=a.b.c"} {
			setCookie(b, line)
		}
		equal(t, "broken", b.Get("/auth/logout").Location(), afterLogout)
		equal(t, "cookies left", b.Jar.Names(""), "")
	})
}

func TestLogoutHoldsWhenTheProviderIsOut(t *testing.T) {
	each(t, faults, func(t *testing.T, r *rig, fault func(*journey.Switch)) {
		browsers := []*journey.Browser{r.pupil(), r.patron()}
		r.restart()
		fault(r.broker)
		fault(r.cms)
		for _, b := range browsers {
			copied := b.Copy()
			within(t, 3*time.Second, func() { equal(t, "after logout", b.Get("/auth/logout").Location(), afterLogout) })
			b.Is(anonymous)
			copied.Is(anonymous)
		}
	})
}

func TestARefreshInFlightCannotBringTheSessionBack(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		time.Sleep(10 * time.Minute)
		r.broker.Delay("/token", 4*time.Second)
		tab := b.Copy()
		inParallel(2, func(i int) {
			if i == 0 {
				tab.Is(anonymous)
			} else {
				time.Sleep(time.Second)
				b.Get("/auth/logout")
			}
		})
		tab.Is(anonymous)
		equal(t, "the new refresh token is revoked", r.Broker.Tally().Revocations, 1)
	})
}

func TestADoubleClickStillReachesTheCMS(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.patron()
		b.Copy().Get("/auth/logout")
		equal(t, "the second click", b.Get("/auth/logout").Location(), cmsLogout)
	})
}

func TestBackgroundRequestsChangeNothing(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b, visitor := r.patron(), r.browser()
		callback := visitor.Callback("/auth/login/unilogin", "pupil")
		for _, c := range []struct {
			method, name, value string
			status              int
		}{
			{"GET", "RSC", "1", 200}, {"GET", "Next-Router-Prefetch", "1", 200}, {"GET", "Purpose", "prefetch", 403},
			{"GET", "Sec-Purpose", "prefetch;prerender", 403}, {"GET", "Sec-Fetch-Mode", "no-cors", 403}, {"HEAD", "Accept", "*/*", 403},
		} {
			for target, browser := range map[string]*journey.Browser{"/auth/logout": b, "/auth/login/unilogin": visitor, "/auth/login": visitor, callback: visitor} {
				page := browser.Do(c.method, target, "", c.name, c.value)
				equal(t, c.name+" "+target, page.Status, c.status)
				equal(t, "Cache-Control", page.Header.Get("Cache-Control"), "no-store")
				equal(t, "cookies set", len(page.Header["Set-Cookie"]), 0)
				equal(t, "body", page.Body, "")
			}
		}
		equal(t, "the navigation that follows", b.Get("/auth/logout", "Sec-Fetch-Mode", "navigate").Location(), cmsLogout)
		equal(t, "the callback", visitor.Visit(callback).URL.Path, profilePage)
	})
}

func TestAnotherSitesLogoutNeedsConfirming(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		for _, page := range []*journey.Page{
			b.Get("/auth/logout", "Sec-Fetch-Site", "cross-site"),
			b.Get("/auth/logout", "Referer", "https://evil.test/"),
			b.Do(http.MethodPost, "/auth/logout", "", "Sec-Fetch-Site", "cross-site"),
			b.Do(http.MethodPost, "/auth/logout", "", "Origin", "https://evil.test"),
		} {
			contains(t, page.Body, `method="post" action="/auth/logout"`)
		}
		b.Is(pupil)
		b.Do(http.MethodPost, "/auth/logout", "", "Sec-Fetch-Site", "same-origin")
		b.Is(anonymous)
		equal(t, "with nothing to confirm", b.Get("/auth/logout", "Sec-Fetch-Site", "cross-site").Location(), afterLogout)
	})
}

func TestTheIdleTimeout(t *testing.T) {
	each(t, bothLogins, func(t *testing.T, r *rig, login func(*rig) *journey.Browser) {
		b := login(r)
		for range 3 { // The new cookies never arrive.
			time.Sleep(9*time.Minute + 59*time.Second)
			equal(t, "a page", b.Copy().Get(profilePage).Status, http.StatusOK)
		}
		b.Get("/ap-service/demo/whoami")
		r.restart()
		for range 10 {
			time.Sleep(time.Minute)
			b.Get("/", "Next-Router-Prefetch", "1")
			equal(t, "before the timeout", b.Session().IsLoggedIn, true)
		}
		time.Sleep(61 * time.Second)
		b.Is(anonymous)
		time.Sleep(time.Minute)
		b.Is(anonymous)
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
	}, "PORTNER_IDLE_TIMEOUT=10m")
}

func TestTheBrokerHearsOfALogoutOnceItIsBack(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		r.broker.Down()
		b.Get("/auth/logout")
		time.Sleep(time.Minute)
		r.broker.Up()
		time.Sleep(time.Minute)
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)

		b = r.pupil()
		r.broker.Down()
		b.Get("/auth/logout")
		within(t, 0, func() { equal(t, "closing", r.gateway.Close(), nil) })
	})
}
