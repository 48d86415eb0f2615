package bff

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/storetest"
	"github.com/portner/portner/providers"
)

// garbled is a Redis whose tokens have their versions, and do not open.
type garbled struct{ *storetest.Redis }

func (g garbled) Get(ctx context.Context, keys []store.Key) ([]store.Entry, error) {
	entries, err := g.Redis.Get(ctx, keys)
	for i := range entries {
		if keys[i].Kind == store.Tokens && entries[i].Value != "" {
			entries[i].Value = "junk"
		}
	}
	return entries, err
}

func TestAPageOpensNoTokensAndARefreshFindsThemLost(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		r.withRules(someRules)
		redis := storetest.NewRedis()
		r.joinRedis(redis)
		member, guest := r.loggedIn(staff, "staff"), r.loggedIn(staff, "guest")
		r.joinRedis(garbled{redis})
		time.Sleep(time.Minute)
		equal(t, "a member", statuses(member, asScript, "/desk", "/auth/session"), "[200 200]")
		equal(t, "a guest", statuses(guest, asScript, "/desk", "/auth/session"), "[403 200]")
		equal(t, "the identity token", r.verified(frontendsToken(t, member), site)["sub"], any("sub-staff"))

		time.Sleep(untilDue)
		member.Is(anonymous)
		contains(t, r.log.String(), `"reason":"tokens_lost"`)
	}, withIdentity...)
}

func TestWithRedisAPageCostsAtMostOneSmallQuestion(t *testing.T) {
	for name, settings := range map[string][]string{"a cookie that says all": nil, "claims on the server": {"claims: [groups]"}} {
		t.Run(name, func(t *testing.T) {
			runOnDisk(t, func(t *testing.T, r *rig) {
				r.withRules(someRules, settings...)
				redis := storetest.NewRedis()
				r.joinRedis(redis)
				b := r.loggedIn(staff, "staff")
				r.joinRedis(redis)
				b.Get("/desk")
				equal(t, "fetches at first sight", redis.Fetches.Swap(0), 1)
				redis.Reads.Swap(0)
				for range 10 {
					time.Sleep(time.Second)
					equal(t, "pages", statuses(b, asScript, "/desk", "/desk"), "[200 200]")
				}
				equal(t, "questions and fetches", [2]int64{redis.Reads.Swap(0), redis.Fetches.Swap(0)}, [2]int64{10, 0})
			}, withIdentity...)
		})
	}
}

func TestAShortCookieSpeaksForItsEntryOnlyUnderOneSecret(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		speaks := func(b *journey.Browser) bool { return r.metaOf(b)["entry"] != nil }
		rotate := func(next string) {
			r.restart("GO_SESSION_SECRET="+next, "PORTNER_OLD_SESSION_SECRETS="+r.Secret)
			r.Secret = next
		}
		b := r.pupil()
		equal(t, "at the login", speaks(b), true)
		rotate(strings.Repeat("second", 6))
		b.Is(pupil)
		equal(t, "once both are sealed anew", speaks(b), true)
		rotate(strings.Repeat("third", 7))
		b.Is(pupil)
		equal(t, "while the entry waits its turn", speaks(b), false)
	})
}

func TestACookieThatIsDamagedIsNotTakenForTheOneInTheCache(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		b := r.pupil()
		for range 3 {
			b.Is(pupil)
		}
		seal := b.Jar.Get("go-session").Value
		for _, at := range []int{20, len(seal) / 2, len(seal) - 10} {
			damaged := b.Copy()
			setCookie(damaged, "go-session="+seal[:at]+"."+seal[at+1:]+"; Path=/")
			damaged.Is(anonymous)
		}
	})
}

// hindered is a Redis that calls a function before each read of tokens, and of heads.
type hindered struct {
	*storetest.Redis
	before func(tokens bool)
}

func (h hindered) Get(ctx context.Context, keys []store.Key) ([]store.Entry, error) {
	if h.before(true); ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return h.Redis.Get(ctx, keys)
}

func (h hindered) Heads(ctx context.Context, keys []store.Key) ([]store.Entry, error) {
	h.before(false)
	return h.Redis.Heads(ctx, keys)
}

func TestARedisThatGoesBetweenTheHeadAndTheTokensLogsNobodyOut(t *testing.T) {
	eachOnce(t, map[string]time.Duration{"the newest cookie": 0, "one that has missed a refresh": untilDue}, func(t *testing.T, r *rig, age time.Duration) {
		r.restart(onDisk(t)...)
		r.withRules(someRules, "outage_grace: 1m")
		redis := storetest.NewRedis()
		r.joinRedis(redis)
		b := r.loggedIn(staff, "staff")
		time.Sleep(age)
		b.Copy().Is(staff)
		r.joinRedis(hindered{redis, func(tokens bool) { redis.Refuses.CompareAndSwap(false, tokens) }})
		for range 5 {
			time.Sleep(2 * time.Minute)
			equal(t, "a page", statuses(b, asScript, "/staff"), "[200]")
		}
		equal(t, "Redis has gone", redis.Refuses.Load(), true)
	}, withFrontend)
}

func TestASlowRedisHasItsTimeForEachQuestion(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		r.withStaff("expose_token: true")
		redis := storetest.NewRedis()
		r.joinRedis(redis)
		b := r.loggedIn(staff, "staff")
		replica := r.joinRedis(hindered{redis, func(bool) { time.Sleep(300 * time.Millisecond) }})
		b.Is(staff)
		equal(t, "degraded", replica.shared.Degraded(), false)
	})
}

func TestABrowserKeepsItsIDTokenThroughARefreshForTheFrontend(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		p := r.withScripted()
		p.next.Tokens.ID = "the-id-token"
		b := r.ownUser()
		p.renew = func(context.Context) (providers.Tokens, error) {
			time.Sleep(300 * time.Millisecond)
			return providers.Tokens{Access: "renewed", Refresh: "renewed"}, nil
		}
		frontends := b.Copy()
		frontends.Jar.Drop("go-session:id_token")
		time.Sleep(untilDue)
		inParallel(2, func(i int) {
			time.Sleep(time.Duration(i) * 100 * time.Millisecond)
			[]*journey.Browser{frontends, b}[i].Is(own)
		})
		b.Get("/auth/logout")
		time.Sleep(time.Minute)
		equal(t, "the ID token at the logout", p.calls[len(p.calls)-1].who.Tokens.ID, "the-id-token")
	})
}
