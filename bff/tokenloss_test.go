package bff

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/storetest"
	"github.com/portner/portner/session/iron"
)

// joinRedis makes a new replica the one that browsers reach.
func (r *rig) joinRedis(redis store.Backend) *Gateway {
	r.t.Helper()
	replica := r.sharing(store.Replicated(redis, r.options.Logger))
	r.t.Cleanup(func() { _ = replica.Close() })
	r.net.Serve(site, replica)
	return replica
}

// cable is one replica's way to Redis.
type cable struct {
	*storetest.Redis
	cut   atomic.Bool
	delay time.Duration // of each write
}

var errCut = errors.New("cut off")

func (c *cable) Get(ctx context.Context, k []store.Key) ([]store.Entry, error) {
	if c.cut.Load() {
		return nil, errCut
	}
	return c.Redis.Get(ctx, k)
}

func (c *cable) Heads(ctx context.Context, k []store.Key) ([]store.Entry, error) {
	if c.cut.Load() {
		return nil, errCut
	}
	return c.Redis.Heads(ctx, k)
}

func (c *cable) Put(ctx context.Context, r []store.Record) ([]bool, error) {
	if c.cut.Load() {
		return nil, errCut
	}
	time.Sleep(c.delay)
	return c.Redis.Put(ctx, r)
}

func (c *cable) Lock(ctx context.Context, k store.Key, ttl time.Duration) (func(), error) {
	if c.cut.Load() {
		return nil, errCut
	}
	return c.Redis.Lock(ctx, k, ttl)
}

func (c *cable) Count(ctx context.Context, n string, from, to int64) (bool, error) {
	if c.cut.Load() {
		return false, errCut
	}
	return c.Redis.Count(ctx, n, from, to)
}

// withoutTheirTokens logs two users in, and sends them to a replica that has never reached Redis.
func (r *rig) withoutTheirTokens() (child, adult *journey.Browser, redis *storetest.Redis) {
	r.withAPIs("claims: [groups]", "expose_token: true")
	r.addToConfig(someRules)
	redis = storetest.NewRedis()
	r.joinRedis(redis)
	child, adult = r.pupil(), r.loggedIn(staff, "staff")
	redis.Refuses.Store(true)
	r.joinRedis(redis)
	return child, adult, redis
}

func TestAReplicaWithoutTheTokensServesWhatNeedsNone(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		child, adult, redis := r.withoutTheirTokens()
		time.Sleep(10 * time.Minute)

		child.Is(pupil)
		equal(t, "a pupil's identity token", r.verified(frontendsToken(t, child), site)["username"], "pupil0001")
		page := seen(t, adult.Get("/"))
		equal(t, "who it is", page.Header.Get("X-Portner-Subject"), "sub-staff")
		equal(t, "an identity token without its claims", page.Header.Get("X-Portner-Identity"), "")
		equal(t, "needing neither", statuses(adult, asScript, "/staff", "/client/x", "/auth/guard.json"), "[200 200 200]")
		equal(t, "needing a claim", statuses(adult, asScript, "/desk", "/pay", "/identity/x"), "[503 503 503]")
		equal(t, "needing a token", statuses(adult, asScript, "/auth/session", "/user/x", "/read/x"), "[503 503 503]")
		equal(t, "forward auth", adult.Get("/auth/verify", "X-Forwarded-Uri", "/desk").Status, http.StatusServiceUnavailable)
		contains(t, adult.Get("/desk", "Accept", acceptPage).Body, "ikke blevet logget ud")

		redis.Refuses.Store(false)
		time.Sleep(redisSettles)
		child.Is(pupil)
		equal(t, "afterwards", statuses(adult, asScript, "/auth/session", "/desk", "/user/x", "/read/x", "/identity/x"), "[200 200 200 200 200]")
	}, withFrontend, "PORTNER_IDENTITY_TOKEN=yes")
}

func TestALoginWhoseTokensAreNotSavedFails(t *testing.T) {
	eachOnce(t, map[string]func(*storetest.Redis){
		"down":    func(redis *storetest.Redis) { redis.Refuses.Store(true) },
		"hanging": func(redis *storetest.Redis) { redis.Hangs.Store(true) },
		"full":    func(redis *storetest.Redis) { redis.ReadOnly.Store(true) },
	}, func(t *testing.T, r *rig, fault func(*storetest.Redis)) {
		r.restart(onDisk(t)...)
		redis, b := storetest.NewRedis(), r.browser()
		r.joinRedis(redis)
		fault(redis)
		equal(t, "page", b.Login(pupil, "pupil").URL.Path, uniloginFailed)
		b.Is(anonymous)
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
		contains(t, r.log.String(), `"result":"unavailable"`, "the ledger did not take the session's tokens")
		lacks(t, r.log.String(), `"result":"success"`)
		r.patron() // Nothing of a patron's is kept there.
	})
}

func TestALogoutWithoutTheTokensReachesTheProviderLater(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		redis := storetest.NewRedis()
		r.joinRedis(redis)
		b := r.pupil()
		copied := b.Copy()
		redis.Refuses.Store(true)
		r.joinRedis(redis)
		b.Get("/auth/logout")
		copied.Copy().Is(anonymous)
		time.Sleep(5 * time.Minute)
		equal(t, "sessions at the broker meanwhile", len(r.Broker.Sessions()), 1)

		redis.Refuses.Store(false)
		time.Sleep(2 * redisSettles)
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
		r.joinRedis(redis)
		copied.Is(anonymous)
	})
}

func TestTokensRefreshedInAnOutageOutliveTheirReplica(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		redis := storetest.NewRedis()
		first := r.joinRedis(redis)
		b := r.pupil()
		redis.Refuses.Store(true)
		time.Sleep(20 * time.Minute)
		b.Is(pupil)
		r.refreshes(1)
		_ = first.Close()

		redis.Refuses.Store(false)
		r.joinRedis(redis)
		b.Is(pupil)
		isSmall(t, b)
		time.Sleep(untilDue)
		b.Is(pupil)
		r.refreshes(2)
	})
}

func TestTokensThatAReplicaCanGiveBackAreNotLost(t *testing.T) {
	runOnDisk(t, func(_ *testing.T, r *rig) {
		redis := storetest.NewRedis()
		r.joinRedis(redis)
		b := r.pupil()
		r.joinRedis(redis)
		time.Sleep(time.Second)
		redis.Empty()
		for range 40 {
			b.Is(pupil)
			time.Sleep(100 * time.Millisecond)
		}
		time.Sleep(untilDue)
		b.Is(pupil)
		r.refreshes(1)
	})
}

func TestTokensLostForGoodEndTheSession(t *testing.T) {
	eachOnce(t, map[string]func(*rig, *journey.Browser){
		"another folder": func(r *rig, _ *journey.Browser) { r.restart("PORTNER_DATA_DIR=" + r.t.TempDir()) },
		"no folder": func(r *rig, _ *journey.Browser) {
			r.options.Environ = r.Environ()
			r.restart()
		},
		"an old backup": func(r *rig, b *journey.Browser) {
			redis := storetest.NewRedis()
			before := r.joinRedis(redis)
			b.Get("/auth/logout")
			b.Login(pupil, "pupil")
			restore := redis.Snapshot()
			time.Sleep(untilDue)
			b.Is(pupil)
			_ = before.Close()
			restore()
			time.Sleep(30 * time.Second)
			r.joinRedis(redis)
		},
	}, func(t *testing.T, r *rig, lose func(*rig, *journey.Browser)) {
		r.restart(onDisk(t)...)
		b := r.pupil()
		lose(r, b)
		contains(t, b.Get(profilePage).Location(), "/auth/login")
		equal(t, "cookies", b.Jar.Names("go-session"), "")
		contains(t, r.log.String(), `"reason":"tokens_lost"`)
		equal(t, "reuses", r.Broker.Tally().Reuses, 0)
		b.Login(pupil, "pupil")
		b.Is(pupil)
	})
}

// twoCallbacks has the staff user and a second one, who may be the same, finish one attempt.
func twoCallbacks(b *journey.Browser, second string) []string {
	form := b.Visit("/auth/login/staff")
	again := b.Get(form.URL.String())
	return []string{b.Get(form.Link("staff")).Location(), b.Get(again.Link(second)).Location()}
}

func TestBothFinishesOfADoubleClickAreSaved(t *testing.T) {
	runOnDisk(t, func(_ *testing.T, r *rig) {
		r.withStaff("expose_token: true")
		slow := &cable{Redis: storetest.NewRedis(), delay: 5 * time.Millisecond}
		replicas := []*Gateway{r.joinRedis(slow), r.joinRedis(slow)}
		b := r.browser()
		callbacks := twoCallbacks(b, "staff")
		inParallel(2, func(i int) {
			net := &journey.Network{}
			net.Serve(site, replicas[i])
			tab := b.CopyTo(net)
			tab.Get(callbacks[i])
			tab.Is(staff)
		})
	})
}

func TestALogoutHintIsNeverAnotherUsers(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withStaff()
		b := r.browser()
		callbacks := twoCallbacks(b, "guest")
		first := b.Copy()
		first.Get(callbacks[0])
		b.Get(callbacks[1])
		theirs := mustParse(b.Get("/auth/logout").Location()).Query().Get("id_token_hint")
		equal(t, "the second user's hint", payloadOf(t, theirs)["sub"], any("sub-guest"))
		lacks(t, first.Get("/auth/logout").Location(), theirs)
	})
}

func TestALogoutAfterAnIdleEndHasItsHint(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withStaff()
		b := r.loggedIn(staff, "staff")
		time.Sleep(3 * time.Minute)
		b.Get("/logo.png") // It ends the session, and leaves the cookie.
		time.Sleep(10 * time.Minute)
		contains(t, b.Get("/auth/logout").Location(), "id_token_hint=eyJ")
	}, withFrontend, "PORTNER_IDLE_TIMEOUT=2m")
}

func TestAShortCookieThatTheFirstReleaseWroteAgainIsStillShort(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		child, adult, redis := r.withoutTheirTokens()
		for _, b := range []*journey.Browser{child, adult} {
			document := r.unseal(b.Jar.Get("go-session").Value)
			document["refresh_token"] = document["Refresh_Token"]
			delete(document, "Refresh_Token")
			delete(document["portner"].(map[string]any), "short")
			delete(document["portner"].(map[string]any), "more_user")
			plaintext, _ := json.Marshal(document)
			setCookie(b, "go-session="+iron.Seal(plaintext, r.Secret, time.Now().Add(time.Hour))+"; Path=/")
		}
		equal(t, "needing a claim", statuses(adult, asScript, "/desk", "/auth/session", "/identity/x"), "[503 503 503]")
		equal(t, "an identity token without its claims", seen(t, adult.Get("/")).Header.Get("X-Portner-Identity"), "")
		child.Get("/auth/logout")
		redis.Refuses.Store(false)
		time.Sleep(2 * redisSettles)
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
	}, withFrontend, "PORTNER_IDENTITY_TOKEN=yes")
}

func TestReplicasWithSwappedSecretsDoNotResealInTurn(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		redis, next := storetest.NewRedis(), strings.Repeat("new-secret", 4)
		r.options.Environ = append(r.options.Environ, "PORTNER_OLD_SESSION_SECRETS="+next)
		before := r.joinRedis(redis)
		b := r.pupil()
		r.options.Environ = append(r.options.Environ, "GO_SESSION_SECRET="+next, "PORTNER_OLD_SESSION_SECRETS="+r.Secret)
		after := r.joinRedis(redis)
		for range 10 {
			for _, replica := range []*Gateway{after, before} {
				r.net.Serve(site, replica)
				b.Is(pupil)
			}
		}
		equal(t, "writes since the login", r.unseal(b.Jar.Get("go-session").Value)["portner"].(map[string]any)["gen"], any(1.0))
	})
}
