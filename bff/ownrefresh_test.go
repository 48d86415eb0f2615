package bff

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/internal/testkit/storetest"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
	"github.com/portner/portner/session/iron"
)

func TestHowLongARequestWaitsForARefresh(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		p := r.withScripted()
		b := r.ownUser()
		waited := func() time.Duration { return timed(func() { b.Is(own) }) }
		p.renew = failing(10*time.Second, providers.ErrUnavailable)
		time.Sleep(untilDue)
		equal(t, "with a good token", waited(), time.Second)
		equal(t, "for the same try", waited(), 0)
		time.Sleep(9*time.Second + 1900*time.Millisecond)
		equal(t, "in the pause after it", waited(), 0)
		time.Sleep(100 * time.Millisecond)
		equal(t, "for the next", waited(), 300*time.Millisecond)
		time.Sleep(10*time.Second + 29*time.Second)
		equal(t, "while the failure is remembered", waited(), 300*time.Millisecond)
		time.Sleep(time.Minute)
		equal(t, "with an expired token", waited(), 7*time.Second)
		equal(t, "tries", p.times("Refresh"), "[3m30s 3m42s 4m21.3s 5m21.6s]")
	})
}

func TestHowARefreshEndsAndIsCounted(t *testing.T) {
	type outcome struct {
		tokens                      providers.Tokens
		err                         error
		result, is, logout, revoked string
	}
	renewed := providers.Tokens{Access: "renewed", Refresh: "renewed"}
	each(t, map[string]outcome{
		"success":                  {renewed, nil, "success", own, "", ""},
		"an outage":                {providers.Tokens{}, providers.ErrUnavailable, "unavailable", own, "", ""},
		"the token is turned down": {providers.Tokens{}, providers.ErrEnded, "ended", anonymous, "refresh", ""},
		"the user is":              {renewed, providers.ErrEnded, "ended", anonymous, "refresh", "renewed"},
	}, func(t *testing.T, r *rig, c outcome) {
		p := r.withScripted()
		b := r.ownUser()
		p.renew = func(context.Context) (providers.Tokens, error) { return c.tokens, c.err }
		time.Sleep(untilDue)
		b.Copy().Is(c.is)
		b.Is(c.is)
		equal(t, "audit", r.audited("logout", "reason"), c.logout)
		equal(t, "revoked", p.revoked(), c.revoked)
		equal(t, "warned", r.audited("refresh failed", "result") == c.result, c.err != nil)
		contains(t, r.metrics(), `portner_refreshes_total{provider="own",result="`+c.result+`",site="go.library.test"} 1`)
	})
}

func TestALogoutDuringARefreshIsAuditedOnce(t *testing.T) {
	each(t, map[string]func(*rig, *journey.Browser){
		"user": func(_ *rig, b *journey.Browser) { b.Get("/auth/logout") },
		"admin": func(r *rig, _ *journey.Browser) {
			adminLogout(r.gateway, "Bearer "+adminToken, `{"site":"`+site+`","provider":"own","sub":"ada"}`)
		},
	}, func(t *testing.T, r *rig, end func(*rig, *journey.Browser)) {
		p := r.withScripted()
		b := r.ownUser()
		p.renew = failing(500*time.Millisecond, providers.ErrEnded)
		time.Sleep(untilDue)
		copied := b.Copy()
		time.AfterFunc(100*time.Millisecond, func() { end(r, copied) })
		b.Is(anonymous)
		equal(t, "logouts", len(strings.Fields(r.audited("logout", "reason"))), 1)
	}, "PORTNER_ADMIN_TOKEN="+adminToken)
}

func TestAReplicaWaitsForAnothersRefresh(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		p := r.withScripted()
		b := r.ownUser()
		there := b.CopyTo(r.replica())
		p.renew = func(context.Context) (providers.Tokens, error) {
			time.Sleep(18*time.Second + 50*time.Millisecond)
			return providers.Tokens{Access: "renewed", Refresh: "renewed"}, nil
		}
		time.Sleep(5 * time.Minute)
		b.Is(own)
		there.Is(own)
		time.Sleep(4*time.Second + 200*time.Millisecond)
		equal(t, "the token there", there.Is(own).AccessToken, "renewed")
		equal(t, "refreshes", p.times("Refresh"), "[5m0s]")
	})
}

func TestARefreshIsPutOffWhileRedisIsOutAsLongAsNobodyNeedsIt(t *testing.T) {
	type need struct {
		exposed bool
		until   time.Duration
	}
	eachOnce(t, map[string]need{"a private token": {false, 10 * time.Minute}, "an exposed one": {true, 5*time.Minute - 4*time.Second}}, func(t *testing.T, r *rig, c need) {
		p, redis := newScripted(), storetest.NewRedis()
		p.next.Tokens.RefreshExpires = time.Now().Add(20 * time.Minute)
		r.options.Providers = []Provider{{ID: own, Provider: p, ExposeToken: c.exposed}}
		r.joinRedis(redis)
		b := r.ownUser()
		redis.Refuses.Store(true)
		time.Sleep(c.until - 2*time.Second)
		b.Is(own)
		time.Sleep(2 * time.Second)
		b.Is(own)
		equal(t, "refreshes", p.times("Refresh"), fmt.Sprint([]time.Duration{c.until}))
	})
}

func TestARefusalWhileRedisIsOutEndsNothing(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		p, redis := r.withScripted(), storetest.NewRedis()
		r.joinRedis(redis)
		b := r.ownUser()
		p.renew = failing(0, providers.ErrEnded)
		redis.Refuses.Store(true)
		time.Sleep(5 * time.Minute)
		b.Is(own)
		equal(t, "refreshes", p.times("Refresh"), "[5m0s]")
		redis.Refuses.Store(false)
		time.Sleep(5 * time.Second)
		b.Is(anonymous)
	})
}

func TestHowARevocationIsTriedAgain(t *testing.T) {
	type trouble struct {
		err          error
		takes        time.Duration
		closeAfter   time.Duration
		waits, tries string
	}
	each(t, map[string]trouble{
		"none":          {nil, time.Second, time.Hour, "1s", "[0s]"},
		"a slow answer": {nil, 10 * time.Second, time.Hour, "1.5s", "[0s]"},
		"a refusal":     {io.EOF, 0, time.Hour, "0s", "[0s]"},
		"an outage":     {providers.ErrUnavailable, 0, time.Hour, "0s", "[0s 2s 6s 14s 30s 1m2s 2m6s]"},
		"a shutdown":    {providers.ErrUnavailable, 0, 7 * time.Second, "0s", "[0s 2s 6s]"},
	}, func(t *testing.T, r *rig, c trouble) {
		p := r.withScripted()
		p.revoke = func(context.Context) error { time.Sleep(c.takes); return c.err }
		b := r.ownUser()
		equal(t, "the visitor waits", timed(func() { b.Get("/auth/logout") }).String(), c.waits)
		time.Sleep(c.closeAfter)
		equal(t, "the shutdown takes", timed(func() { _ = r.gateway.Close() }), 0)
		equal(t, "tries", p.times("Revoke"), c.tries)
		equal(t, "warned", strings.Contains(r.log.String(), "did not confirm the logout"), c.err != nil)
	})
}

func TestWhatOnlyTheCookieCanRevealIsRevokedAndAuditedOnce(t *testing.T) {
	type end struct {
		setting string
		audit   string
	}
	each(t, map[string]end{"idle": {"PORTNER_IDLE_TIMEOUT=1m", "idle"}, "too old": {"PORTNER_MAX_SESSION_AGE=1m", "max_age"}, "the admin": {"PORTNER_ADMIN_TOKEN=" + adminToken, "admin"}},
		func(t *testing.T, r *rig, c end) {
			p := r.withScripted(c.setting)
			b := r.ownUser()
			adminLogout(r.gateway, "Bearer "+adminToken, `{"site":"`+site+`","provider":"own","sub":"ada"}`)
			time.Sleep(2 * time.Minute)
			b.Copy().Is(anonymous)
			b.Copy().Is(anonymous)
			b.Get("/auth/logout")
			equal(t, "revoked", p.revoked(), "access-1")
			equal(t, "audit", r.audited("logout", "reason"), c.audit)
		})
}

func TestTheAppsSessionKeepsItsTokensAndDatesWhenItsRefreshIsRefused(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		p := r.withScripted()
		p.next.Tokens.ID = "id"
		b := r.ownUser()
		r.asMadeByApp(b)
		before := b.Is(own)
		p.renew = failing(0, providers.ErrEnded)
		time.Sleep(untilDue)
		after := b.Is(own)
		equal(t, "its token and dates", after.AccessToken+after.Expires+after.Ends, before.AccessToken+before.Expires+before.Ends)
		equal(t, "issued", r.sealed(b)["portner"].(standin.Object)["issued"], any(float64(time.Now().UnixMilli())))
	})
}

func TestAPupilsLogoutDuringARefreshReachesTheBroker(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		time.Sleep(untilDue)
		r.broker.Delay("/token", 500*time.Millisecond)
		copied := b.Copy()
		time.AfterFunc(100*time.Millisecond, func() { copied.Get("/auth/logout") })
		b.Is(anonymous)
		time.Sleep(time.Second)
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
	})
}

func TestTheAppsSessionWithNoEndOfItsOwnEndsAtARefusal(t *testing.T) {
	runOnce(t, func(_ *testing.T, r *rig) {
		p := r.withScripted()
		b := r.ownUser()
		document := r.sealed(b)
		delete(document, "portner")
		delete(document, "refresh_expires")
		plaintext, _ := json.Marshal(document)
		setCookie(b, "go-session="+iron.Seal(plaintext, r.Secret, time.Now().Add(session.Lifetime)))
		b.Is(own)
		p.renew = failing(0, providers.ErrEnded)
		time.Sleep(untilDue)
		b.Is(anonymous)
	})
}
