package session

import (
	"context"
	"log/slog"
	"net/url"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/journey"
)

const secret = "a-secret-of-at-least-32-characters"

func testSite() *config.Site {
	return &config.Site{Name: "go.test", BaseURL: &url.URL{Scheme: "https", Host: "go.test"}, Secrets: []string{secret}}
}

func testSession(id string) *Session {
	return &Session{Public: Public{IsLoggedIn: true, Type: "unilogin"}, AccessToken: "access", RefreshToken: "refresh", Meta: Meta{ID: id}}
}

// remote plays Redis: it counts calls, can hang, and can lose all it has.
type remote struct {
	data  atomic.Pointer[memory]
	hangs atomic.Bool
	calls atomic.Int64
}

func (r *remote) reach(ctx context.Context) error {
	if r.calls.Add(1); r.hangs.Load() {
		<-ctx.Done()
	}
	return ctx.Err()
}

func (r *remote) get(ctx context.Context, keys []key) ([]entry, error) {
	if err := r.reach(ctx); err != nil {
		return nil, err
	}
	return r.data.Load().get(ctx, keys)
}

func (r *remote) put(ctx context.Context, k key, e entry) (bool, error) {
	if err := r.reach(ctx); err != nil {
		return false, err
	}
	return r.data.Load().put(ctx, k, e)
}

func (r *remote) lock(ctx context.Context, k key, ttl time.Duration) (func(), error) {
	if err := r.reach(ctx); err != nil {
		return nil, err
	}
	return r.data.Load().lock(ctx, k, ttl)
}

func withReplicas(t *testing.T, test func(t *testing.T, redis *remote, start func() *Ledger)) {
	synctest.Test(t, func(t *testing.T) {
		redis := &remote{}
		redis.data.Store(newMemory())
		test(t, redis, func() *Ledger {
			shared := newShared(redis, slog.New(slog.DiscardHandler))
			t.Cleanup(shared.Close)
			return NewLedger(testSite(), shared)
		})
	})
}

func TestALogoutReachesEveryReplicaWithinASecond(t *testing.T) {
	withReplicas(t, func(t *testing.T, redis *remote, start func() *Ledger) {
		one, two, s := start(), start(), testSession("a")
		for range 1000 {
			journey.Equal(t, "ended", two.Check(s).Ended, false)
		}
		journey.Equal(t, "round trips for 1,000 requests", redis.calls.Load(), 1)

		one.End(s)
		journey.Equal(t, "here", one.Check(s).Ended, true)
		journey.Equal(t, "on a replica started later", start().Check(s).Ended, true)
		time.Sleep(999 * time.Millisecond)
		journey.Equal(t, "there", two.Check(s).Ended, true)
	})
}

func TestOneReplicaAtATimeRefreshes(t *testing.T) {
	withReplicas(t, func(t *testing.T, _ *remote, start func() *Ledger) {
		one, two, s := start(), start(), testSession("a")
		two.Check(s)
		unlock, _ := one.Lock(s, time.Minute)
		_, ok := two.Lock(s, time.Minute)
		journey.Equal(t, "a second lock", ok, false)
		_, err := one.Renew(s, Tokens{Access: "new", RefreshExpires: time.Now().Add(time.Hour)})
		journey.Equal(t, "error", err, nil)
		unlock()

		_, ok = two.Lock(s, time.Minute)
		journey.Equal(t, "a lock after the first", ok, true)
		journey.Equal(t, "token", two.CheckNow(s).Newest.AccessToken, "new")
	})
}

func TestWhileRedisHangs(t *testing.T) {
	withReplicas(t, func(t *testing.T, redis *remote, start func() *Ledger) {
		one, two := start(), start()
		leaving, staying, known := testSession("a"), testSession("b"), testSession("c")
		two.End(known)
		one.Check(known)
		time.Sleep(time.Second)

		redis.hangs.Store(true)
		began := time.Now()
		journey.Equal(t, "a live session ends", one.Check(staying).Ended, false)
		journey.Equal(t, "a logout already heard of holds", one.Check(known).Ended, true)
		one.End(leaving)
		journey.Equal(t, "a new logout holds here", one.Check(leaving).Ended, true)
		_, ok := one.Lock(staying, time.Minute)
		journey.Equal(t, "a refresh may go ahead", ok, true)
		journey.Equal(t, "time for all of that", time.Since(began), remoteTimeout)
		journey.Equal(t, "degraded", one.Degraded(), true)

		time.Sleep(time.Hour)
		redis.hangs.Store(false)
		time.Sleep(time.Second)
		journey.Equal(t, "degraded", one.Degraded(), false)
		journey.Equal(t, "the logout reached Redis", two.Check(leaving).Ended, true)
	})
}

func TestWhatRedisLosesIsWrittenBack(t *testing.T) {
	withReplicas(t, func(t *testing.T, redis *remote, start func() *Ledger) {
		one, s := start(), testSession("a")
		one.End(s)
		time.Sleep(time.Minute)
		redis.data.Store(newMemory())
		time.Sleep(1100 * time.Millisecond)
		journey.Equal(t, "on a new replica", start().Check(s).Ended, true)
	})
}

// storedRedis reads from the keys and values of a Redis that has been saved.
type storedRedis struct {
	backend
	entries map[string]string
}

func (r storedRedis) get(_ context.Context, keys []key) (entries []entry, _ error) {
	for _, k := range keys {
		entries = append(entries, parseEntry(r.entries[redisKey(k)]))
	}
	return entries, nil
}

func (storedRedis) put(context.Context, key, entry) (bool, error) { return true, nil }
