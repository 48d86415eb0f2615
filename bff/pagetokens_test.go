package bff

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/storetest"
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
