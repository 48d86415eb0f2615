package bff

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/storetest"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// twoOnRedis returns a way to each of two replicas. Browsers reach the second.
func (r *rig) twoOnRedis() (redis *storetest.Redis, first *journey.Network) {
	redis, first = storetest.NewRedis(), &journey.Network{}
	first.Serve(site, r.joinRedis(redis))
	r.joinRedis(redis)
	return redis, first
}

func TestWhatLooksOverWhileRedisIsOutKeepsItsCookiesOnlyIfRedisMayKnowBetter(t *testing.T) {
	type lapse struct {
		setting, refresh string
		life             time.Duration
		kept             bool
	}
	each(t, map[string]lapse{
		"idle":                  {"PORTNER_IDLE_TIMEOUT=1m", "refresh", time.Hour, true},
		"expired":               {withFrontend, "refresh", time.Minute, true},
		"too old":               {"PORTNER_MAX_SESSION_AGE=1m", "refresh", time.Hour, false},
		"expired with no token": {withFrontend, "", time.Minute, false},
	}, func(t *testing.T, r *rig, c lapse) {
		p := r.withScripted(c.setting)
		p.next.Tokens = providers.Tokens{Refresh: c.refresh, Expires: time.Now().Add(c.life), RefreshExpires: time.Now().Add(c.life)}
		redis, _ := r.twoOnRedis()
		b := r.ownUser()
		redis.Refuses.Store(true)
		r.joinRedis(redis)
		time.Sleep(2 * time.Minute)
		b.Is(anonymous)
		equal(t, "the cookie stays", b.Jar.Get("go-session").Value != "", c.kept)
		b.Get("/auth/logout")
		equal(t, "after a logout", b.Jar.Get("go-session").Value, "")
	})
}

func TestAReplicaAsksAgainBeforeItCallsASessionIdle(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		r.withScripted("PORTNER_IDLE_TIMEOUT=100s")
		_, first := r.twoOnRedis()
		b := r.ownUser()
		time.Sleep(110*time.Second - 100*time.Millisecond)
		b.Is(own)
		b.CopyTo(first).Do(http.MethodPost, "/auth/keepalive", "")
		time.Sleep(200 * time.Millisecond)
		b.Is(own)
	})
}

func TestABrowserThatLogsOutWhileRedisIsOutStaysOutAtEveryReplica(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withScripted()
		redis, first := r.twoOnRedis()
		b, calm := r.ownUser(), r.ownUser()
		calm.Get("/auth/logout")
		equal(t, "what a calm logout leaves", calm.Jar.Names(""), "go-tokens:library-token")
		late := b.Jar.Get("go-session")
		redis.Refuses.Store(true)
		time.Sleep(time.Second)
		b.Get("/auth/logout")
		setCookie(b, "go-session="+late.Value)
		b.CopyTo(first).Is(anonymous)
	})
}

func TestOrdinaryRequestsCostRedisOneRead(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withScripted()
		redis, _ := r.twoOnRedis()
		live, ended := r.ownUser(), r.ownUser()
		ended.Copy().Get("/auth/logout")
		time.Sleep(time.Minute)
		before := redis.Reads.Load()
		for range 5 {
			live.Is(own)
			ended.Copy().Is(anonymous)
		}
		equal(t, "reads for two sessions", redis.Reads.Load()-before, 2)
	})
}

func TestALogoutAtAnotherReplicaDuringARefresh(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		p := r.withScripted()
		_, first := r.twoOnRedis()
		b := r.ownUser()
		there := b.CopyTo(first)
		p.renew = func(context.Context) (providers.Tokens, error) {
			there.Get("/auth/logout")
			return providers.Tokens{Access: "renewed", Refresh: "renewed"}, nil
		}
		time.Sleep(untilDue)
		b.Is(anonymous)
		time.Sleep(time.Minute)
		equal(t, "revoked", p.revoked(), "access-1 renewed")
	})
}

func TestWhatAReplicaFindsOnceItHasTheLock(t *testing.T) {
	type meanwhile struct {
		do        func(*rig, *journey.Browser, *session.Facts) (unlock bool)
		is, tries string
	}
	eachOnce(t, map[string]meanwhile{
		"nothing": {func(*rig, *journey.Browser, *session.Facts) bool { return true }, own, "[3m31s]"},
		"a logout": {func(_ *rig, b *journey.Browser, _ *session.Facts) bool {
			b.Copy().Get("/auth/logout")
			return true
		}, anonymous, "[]"},
		"tokens under another secret": {func(r *rig, _ *journey.Browser, s *session.Facts) bool {
			other := *r.gateway.current.Load().config.Sites[0]
			other.Secrets = []string{r.Secret + "-other"}
			_, _ = ledger.New(&other, r.gateway.shared, 0).Renew(s, session.Tokens{RefreshExpires: time.Now().Add(time.Hour)})
			return true
		}, anonymous, "[]"},
		"a lock that is held too long": {func(*rig, *journey.Browser, *session.Facts) bool { return false }, own, "[]"},
	}, func(t *testing.T, r *rig, c meanwhile) {
		p := r.withScripted()
		b := r.ownUser()
		s := r.factsOf(b)
		time.Sleep(untilDue)
		unlock, _ := ledger.New(r.gateway.current.Load().config.Sites[0], r.gateway.shared, 0).Lock(s, 30*time.Second)
		time.AfterFunc(950*time.Millisecond, func() {
			if c.do(r, b, s) {
				unlock()
			}
		})
		b.Copy().Session()
		time.Sleep(time.Minute)
		equal(t, "refreshes", p.times("Refresh"), c.tries)
		b.Is(c.is)
	})
}

func TestARefusalOfATokenThatAnotherReplicaHasSpentEndsNothing(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		p := r.withScripted()
		b := r.ownUser()
		s := r.factsOf(b)
		p.renew = func(context.Context) (providers.Tokens, error) {
			theirs := session.Tokens{Access: "theirs", Issued: time.Now(), Expires: time.Now().Add(time.Hour), RefreshExpires: time.Now().Add(time.Hour)}
			_, _ = ledger.New(r.gateway.current.Load().config.Sites[0], r.gateway.shared, 0).Renew(s, theirs)
			return providers.Tokens{}, providers.ErrEnded
		}
		time.Sleep(untilDue)
		equal(t, "the token", b.Is(own).AccessToken, "theirs")
	})
}

func TestARefreshIsNotPutOffPastItsGrace(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		broker := r.withStaff("outage_grace: 1m")
		redis, _ := r.twoOnRedis()
		b := r.loggedIn(staff, "staff")
		redis.Refuses.Store(true)
		time.Sleep(6*time.Minute - 6*time.Second)
		for refreshes := range 2 {
			b.Is(staff)
			equal(t, "refreshes", broker.Tally().Refreshes, refreshes)
			time.Sleep(2 * time.Second)
		}
	})
}

func TestHowLongALogoutWaitsForTokensThatAreOutOfReach(t *testing.T) {
	type wait struct {
		outage   time.Duration
		shutdown bool
		revoked  string
	}
	eachOnce(t, map[string]wait{
		"a short outage": {29 * time.Minute, false, "access-1"}, "a long one": {31 * time.Minute, false, ""}, "a shutdown": {time.Minute, true, ""},
	}, func(t *testing.T, r *rig, c wait) {
		p := r.withScripted(onDisk(t)...)
		redis, _ := r.twoOnRedis()
		b := r.ownUser()
		redis.Refuses.Store(true)
		unaware := r.joinRedis(redis)
		b.Get("/auth/logout")
		if time.Sleep(c.outage); c.shutdown {
			within(t, time.Second, func() { _ = unaware.Close() })
		}
		redis.Refuses.Store(false)
		time.Sleep(10 * time.Second)
		equal(t, "revoked", p.revoked(), c.revoked)
		equal(t, "warned", strings.Contains(r.log.String(), "cannot be told of the logout"), c.revoked == "")
	})
}

func TestACookieWhoseTokensCannotBeMovedYetStillWorks(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withScripted()
		b, redis := r.ownUser(), storetest.NewRedis()
		r.restart(onDisk(t)...)
		r.joinRedis(redis)
		redis.Refuses.Store(true)
		equal(t, "the token", b.Is(own).AccessToken, "access-1")
	})
}
