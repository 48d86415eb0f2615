package bff

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const untilDue = 210 * time.Second

func (r *rig) refreshes(want int) {
	r.t.Helper()
	equal(r.t, "refreshes", r.Broker.Tally().Refreshes, want)
	equal(r.t, "reused tokens", r.Broker.Tally().Reuses, 0)
}

func TestWhenATokenIsDue(t *testing.T) {
	each(t, map[string][2]time.Duration{
		"90 s before it expires":      {300 * time.Second, untilDue},
		"in a short one's last third": {30 * time.Second, 20 * time.Second},
	}, func(t *testing.T, r *rig, lifeAndDue [2]time.Duration) {
		r.Broker.Adjust(func(rules *standin.Rules) { rules.AccessLife = lifeAndDue[0] })
		b := r.pupil()
		time.Sleep(lifeAndDue[1] - time.Second)
		before := b.Is(pupil).Expires
		r.refreshes(0)
		time.Sleep(time.Second)
		b.Get("/_next/static/chunk.js")
		b.Get("/logo.svg")
		r.refreshes(0)

		forwarded := seen(t, b.Get("/"))
		r.refreshes(1)
		equal(t, "the frontend has the browser's new session", r.unseal(forwarded.cookie("go-session"))["expires"], r.sealed(b)["expires"])
		equal(t, "expires later", b.Is(pupil).Expires > before, true)
		r.refreshes(1)
	}, withFrontend)
}

func TestTheSessionEndsAtRefreshExpires(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		for range 3 {
			time.Sleep(29 * time.Minute)
			b.Is(pupil)
		}
		time.Sleep(30 * time.Minute)
		b.Is(anonymous)
		r.refreshes(3)
		equal(t, "cookies left", b.Jar.Names("go-session"), "")
	})
}

func TestParallelRequestsOnTwoReplicasRefreshOnce(t *testing.T) {
	each(t, map[string]time.Duration{"due": untilDue, "expired": 10 * time.Minute}, func(t *testing.T, r *rig, wait time.Duration) {
		b, ways := r.pupil(), []http.RoundTripper{r.net, r.replica()}
		before := b.Session().Expires
		time.Sleep(wait)
		r.broker.Delay("/token", 5*time.Second)
		inParallel(200, func(i int) {
			tab := b.CopyTo(ways[i%2])
			equal(t, "waited for the new token", tab.Is(pupil).Expires > before, wait > 5*time.Minute)
			time.Sleep(6 * time.Second)
			equal(t, "has the new token", tab.Is(pupil).Expires > before, true)
		})
		r.refreshes(1)
	})
}

func TestACookieManyRefreshesOldLeadsToTheNewestTokens(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		for range 20 { // Far beyond the old cookie's own refresh_expires.
			time.Sleep(untilDue)
			b.Copy().Is(pupil)
		}
		newest := b.Copy().Session().Expires
		equal(t, "expires", b.CopyTo(r.replica()).Is(pupil).Expires, newest)
		r.refreshes(20)

		b.Get("/auth/logout")
		equal(t, "the newest refresh token is revoked", r.Broker.Tally().Revocations, 1)
	})
}

func TestHangingUpDoesNotCancelTheExchange(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		time.Sleep(10 * time.Minute)
		r.broker.Delay("/token", 3*time.Second)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := b.Try(ctx, http.MethodGet, "/auth/session", "")
		equal(t, "hung up", err != nil, true)
		time.Sleep(5 * time.Second)
		b.Is(pupil)
		r.refreshes(1)
	})
}

// slowPage starts a request that the frontend answers after delay, and returns a wait for it.
func (r *rig) slowPage(b *journey.Browser, delay time.Duration) (wait func() *journey.Page) {
	r.frontend.Intercept(func(_ http.ResponseWriter, request *http.Request) bool {
		if request.URL.Path == "/slow" {
			time.Sleep(delay)
		}
		return false
	})
	done := make(chan *journey.Page, 1)
	go func() { done <- b.Get("/slow") }()
	time.Sleep(time.Second)
	return func() *journey.Page { return <-done }
}

func TestASlowResponseUndoesNothing(t *testing.T) {
	each(t, map[string]func(*testing.T, *rig){
		"a later refresh": func(t *testing.T, r *rig) {
			r.Broker.Adjust(func(rules *standin.Rules) { rules.AccessLife = 15 * time.Second })
			b := r.pupil()
			time.Sleep(10 * time.Second)
			wait := r.slowPage(b, 15*time.Second)
			time.Sleep(10 * time.Second)
			b.Is(pupil)
			newest := r.sealed(b)["refresh_token"]
			wait()
			equal(t, "refresh token", r.sealed(b)["refresh_token"], newest)
		},
		"a logout and the next login": func(t *testing.T, r *rig) {
			b := r.pupil()
			time.Sleep(untilDue)
			wait := r.slowPage(b, 5*time.Second)
			b.Get("/auth/logout")
			b.Login(patron, "patron")
			wait()
			equal(t, "type", r.sealed(b)["type"], patron)
		},
		"a login after an ended session": func(_ *testing.T, r *rig) {
			b := r.pupil()
			time.Sleep(time.Hour)
			wait := r.slowPage(b, 5*time.Second)
			b.Login(pupil, "pupil")
			wait()
			b.Is(pupil)
		},
	}, func(t *testing.T, r *rig, test func(*testing.T, *rig)) { test(t, r) }, withFrontend)
}

func TestOddRefreshAnswersLoseNothingAndCauseNoLoop(t *testing.T) {
	each(t, map[string]func(standin.Object){
		"no ID token":           set("id_token", nil),
		"no refresh token":      set("refresh_token", nil),
		"expires_in as text":    set("expires_in", "300"),
		"no expires_in":         set("expires_in", nil),
		"expires_in of zero":    set("expires_in", 0),
		"no refresh_expires_in": set("refresh_expires_in", nil),
		"no refresh limit":      set("refresh_expires_in", 0),
	}, func(t *testing.T, r *rig, change func(standin.Object)) {
		b := r.pupil()
		probe := standin.Object{"refresh_token": "x"}
		change(probe)
		r.Broker.Adjust(func(rules *standin.Rules) { rules.KeepRefreshToken = probe["refresh_token"] == nil })
		edit(r.Broker, "refresh", change)
		edit(r.Broker, "id_token", set("nonce", nil))
		for round := 1; round <= 3; round++ {
			time.Sleep(untilDue)
			for range 5 {
				b.Is(pupil)
				time.Sleep(3 * time.Second)
			}
			r.refreshes(round)
		}
		b.Get("/auth/logout")
		equal(t, "sessions at the broker, so the ID token was kept", len(r.Broker.Sessions()), 0)
	})
}

func TestWhatEndsASessionAtRefresh(t *testing.T) {
	each(t, map[string]func(*rig){
		"invalid_grant":    func(r *rig) { r.Broker.EndSessions() },
		"another sub":      func(r *rig) { edit(r.Broker, "id_token", set("sub", "else")) },
		"another audience": func(r *rig) { edit(r.Broker, "id_token", set("aud", "else")) },
	}, func(t *testing.T, r *rig, spoil func(*rig)) {
		b := r.pupil()
		copied := b.Copy()
		spoil(r)
		time.Sleep(untilDue)
		b.Is(anonymous)
		copied.Is(anonymous)
		equal(t, "cookies left", b.Jar.Names("go-session"), "")
		r.refreshes(1)
	})
}

func TestAFailingBrokerEndsNoSession(t *testing.T) {
	answer := func(status int, body string) func(*journey.Switch) {
		return func(s *journey.Switch) { s.Answer(status, body) }
	}
	each(t, map[string]func(*journey.Switch){
		"down": (*journey.Switch).Down, "hanging": (*journey.Switch).Hang,
		"an empty answer":          answer(http.StatusOK, "{}"),
		"invalid_client":           answer(http.StatusUnauthorized, `{"error":"invalid_client"}`),
		"invalid_grant in a 500":   answer(http.StatusInternalServerError, `{"error":"invalid_grant"}`),
		"too many requests":        answer(http.StatusTooManyRequests, ""),
		"a token in its own words": answer(http.StatusBadRequest, `{"error":"server error for eyJhbGciOiJSUzI1NiJ9"}`),
	}, func(t *testing.T, r *rig, fault func(*journey.Switch)) {
		b := r.pupil()
		before, calls := b.Session().Expires, r.broker.Calls()
		time.Sleep(untilDue)
		fault(r.broker)
		for began := time.Now(); time.Since(began) < 2*time.Minute; time.Sleep(200 * time.Millisecond) {
			within(t, time.Second, func() {
				forwarded := r.unseal(seen(t, b.Get(profilePage)).cookie("go-session"))
				equal(t, "the frontend's session", forwarded["isLoggedIn"], true)
				equal(t, "the refresh token that the app would reuse", forwarded["refresh_token"], nil)
			})
		}
		if tries := r.broker.Calls() - calls; tries < 10 || tries > 61 {
			t.Errorf("%d tries in two minutes", tries)
		}
		r.broker.Up()
		time.Sleep(10 * time.Second) // A call that hangs has to run out first.
		b.Is(pupil)
		time.Sleep(2 * time.Second)
		equal(t, "refreshed", b.Is(pupil).Expires > before, true)
	}, withFrontend, "PORTNER_ACCESS_LOG=false")
}

func TestKeysOutOfReachCostNoRotatedToken(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		b := r.pupil()
		r.restart()
		r.broker.Intercept(func(_ http.ResponseWriter, request *http.Request) bool {
			return request.URL.Path == "/auth/realms/broker/keys"
		})
		for range 2 {
			time.Sleep(untilDue)
			b.Is(pupil)
		}
		r.refreshes(2)
	})
}

func TestAKeyThatIsNotYetPublishedEndsNoSession(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		b := r.pupil()
		r.Broker.Adjust(func(rules *standin.Rules) {
			rules.Forge = func(claims standin.Object) string {
				return standin.Sign(claims, rules.Alg, standin.SpareKey(), "key-2")
			}
		})
		time.Sleep(untilDue)
		b.Is(pupil)
		r.refreshes(1)
	})
}

func TestAnOldFailureDoesNotShortenTheWait(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		time.Sleep(untilDue)
		r.broker.Down()
		before := b.Is(pupil).Expires
		r.broker.Delay("/token", 2*time.Second)
		time.Sleep(10 * time.Minute)
		equal(t, "refreshed", b.Is(pupil).Expires > before, true)
	})
}
