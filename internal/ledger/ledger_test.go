package ledger

import (
	"log/slog"
	"net/url"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/storetest"
	"github.com/portner/portner/session"
)

const secret = "a-secret-of-at-least-32-characters"

func testSite() *config.Site {
	return &config.Site{Name: "go.test", BaseURL: &url.URL{Scheme: "https", Host: "go.test"}, Secrets: []string{secret}}
}

func testSession(id string) *session.Facts {
	s := &session.Facts{Public: session.Public{IsLoggedIn: true, Type: "unilogin"}, Meta: session.Meta{ID: id}}
	return s.WithTokens(session.Tokens{Access: "access", Refresh: "refresh"}, 0)
}

func tokensOf(s *session.Facts) session.TokenSet {
	tokens, _ := s.Tokens()
	return tokens
}

func withReplicas(t *testing.T, test func(t *testing.T, redis *storetest.Redis, start func() *Ledger)) {
	synctest.Test(t, func(t *testing.T) {
		redis := storetest.NewRedis()
		test(t, redis, func() *Ledger {
			shared := store.Replicated(redis, slog.New(slog.DiscardHandler))
			t.Cleanup(shared.Close)
			return New(testSite(), shared, 1<<20)
		})
	})
}

func TestALogoutReachesEveryReplicaWithinASecond(t *testing.T) {
	withReplicas(t, func(t *testing.T, redis *storetest.Redis, start func() *Ledger) {
		one, two, s := start(), start(), testSession("a")
		for range 1000 {
			journey.Equal(t, "ended", two.Lookup(s).Revoked(), false)
		}
		journey.Equal(t, "round trips for 1,000 requests", redis.Reads.Load(), 1)

		one.Revoke(s)
		journey.Equal(t, "here", one.Lookup(s).Revoked(), true)
		journey.Equal(t, "on a replica started later", start().Lookup(s).Revoked(), true)
		time.Sleep(999 * time.Millisecond)
		journey.Equal(t, "there", two.Lookup(s).Revoked(), true)
	})
}

func TestOneReplicaAtATimeRefreshes(t *testing.T) {
	withReplicas(t, func(t *testing.T, _ *storetest.Redis, start func() *Ledger) {
		one, two, s := start(), start(), testSession("a")
		two.Lookup(s)
		unlock, _ := one.Lock(s, time.Minute)
		_, ok := two.Lock(s, time.Minute)
		journey.Equal(t, "a second lock", ok, false)
		_, err := one.Renew(s, session.Tokens{Access: "new", RefreshExpires: time.Now().Add(time.Hour)})
		journey.Equal(t, "error", err, nil)
		unlock()

		_, ok = two.Lock(s, time.Minute)
		journey.Equal(t, "a lock after the first", ok, true)
		journey.Equal(t, "token", tokensOf(two.LookupNow(s).Newest).Access, "new")
	})
}

func TestWhileRedisHangs(t *testing.T) {
	withReplicas(t, func(t *testing.T, redis *storetest.Redis, start func() *Ledger) {
		one, two := start(), start()
		leaving, staying, known := testSession("a"), testSession("b"), testSession("c")
		two.Revoke(known)
		one.Lookup(known)
		time.Sleep(time.Second)

		redis.Hangs.Store(true)
		began := time.Now()
		journey.Equal(t, "a live session ends", one.Lookup(staying).Revoked(), false)
		journey.Equal(t, "a logout already heard of holds", one.Lookup(known).Revoked(), true)
		one.Revoke(leaving)
		journey.Equal(t, "a new logout holds here", one.Lookup(leaving).Revoked(), true)
		_, ok := one.Lock(staying, time.Minute)
		journey.Equal(t, "a refresh may go ahead", ok, true)
		journey.Equal(t, "time for all of that", time.Since(began), 500*time.Millisecond)
		journey.Equal(t, "degraded", one.Degraded(), true)

		time.Sleep(time.Hour)
		redis.Hangs.Store(false)
		time.Sleep(time.Second)
		journey.Equal(t, "the logout reached Redis", two.Lookup(leaving).Revoked(), true)
		time.Sleep(2 * time.Second)
		journey.Equal(t, "degraded", one.Degraded(), false)
	})
}

func TestWhatRedisLosesIsWrittenBack(t *testing.T) {
	withReplicas(t, func(t *testing.T, redis *storetest.Redis, start func() *Ledger) {
		one, s := start(), testSession("a")
		one.Revoke(s)
		time.Sleep(time.Minute)
		redis.Empty()
		time.Sleep(1100 * time.Millisecond)
		journey.Equal(t, "on a new replica", start().Lookup(s).Revoked(), true)
	})
}
