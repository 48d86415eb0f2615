package store

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/journey"
)

func TestMemoryConforms(t *testing.T) { conformance(t, newMemory(), time.Sleep) }

// The end-to-end tests run this again with REDIS_UNDER_TEST set to a real server.
func TestRedisConforms(t *testing.T) {
	if address := os.Getenv("REDIS_UNDER_TEST"); address != "" {
		cfg, err := config.Load(config.Source{Environ: []string{
			"DPL_GO_BASE_URL=https://go.test", "GO_SESSION_SECRET=" + rand.Text() + rand.Text(), "PORTNER_REDIS_URL=" + address,
		}})
		if err != nil {
			t.Fatal(err)
		}
		conformance(t, redisBackend{cfg.Redis.Connect()}, time.Sleep)
		return
	}
	server := miniredis.RunT(t)
	conformance(t, redisBackend{redis.NewClient(&redis.Options{Addr: server.Addr()})}, server.FastForward)
}

// conformance is what every backend must do. pass lets time go by.
func conformance(t *testing.T, b Backend, pass func(time.Duration)) {
	ctx := context.Background()
	newKey := func() Key { return Key{Tokens, digest.Sum(rand.Text())} }
	put := func(t *testing.T, k Key, e Entry) bool {
		won, err := b.Put(ctx, k, e)
		journey.Equal(t, "error", err, nil)
		return won
	}
	get := func(t *testing.T, keys ...Key) []Entry {
		entries, err := b.Get(ctx, keys)
		if err != nil || len(entries) != len(keys) {
			t.Fatalf("got %v, %v", entries, err)
		}
		return entries
	}
	const short = 50 * time.Millisecond

	t.Run("reads what was written, by kind", func(t *testing.T) {
		k, e := newKey(), NewEntry(1, "a:b\nc", time.Hour)
		put(t, k, e)
		entries := get(t, newKey(), k, Key{Ended, k.Hash})
		journey.Equal(t, "entries", [3]Entry(entries), [3]Entry{{}, e, {}})
	})
	t.Run("the higher version wins", func(t *testing.T) {
		k := newKey()
		won := [4]bool{}
		for i, version := range []int64{9, 10, 10, 2} {
			won[i] = put(t, k, NewEntry(version, strings.Repeat("x", i), time.Hour))
		}
		journey.Equal(t, "won", won, [4]bool{true, true, false, false})
		journey.Equal(t, "value", get(t, k)[0].Value, "x")
	})
	t.Run("no write after delete", func(t *testing.T) {
		k := newKey()
		put(t, k, NewEntry(1, "tokens", time.Hour))
		put(t, k, NewEntry(FinalVersion, "", time.Hour))
		journey.Equal(t, "won", put(t, k, NewEntry(FinalVersion-1, "late", time.Hour)), false)
		journey.Equal(t, "value", get(t, k)[0].Value, "")
	})
	t.Run("entries expire", func(t *testing.T) {
		k := newKey()
		put(t, k, NewEntry(5, "x", short))
		pass(2 * short)
		journey.Equal(t, "entry", get(t, k)[0], Entry{})
		journey.Equal(t, "a lower version wins now", put(t, k, NewEntry(1, "y", time.Hour)), true)
	})
	t.Run("contention has one winner", func(t *testing.T) {
		k := newKey()
		var writers, holders atomic.Int64
		var group sync.WaitGroup
		for range 30 {
			group.Go(func() {
				if put(t, k, NewEntry(1, "x", time.Hour)) {
					writers.Add(1)
				}
				if _, err := b.Lock(ctx, k, time.Hour); !errors.Is(err, ErrLocked) {
					holders.Add(1)
				}
			})
		}
		group.Wait()
		journey.Equal(t, "writers and holders", [2]int64{writers.Load(), holders.Load()}, [2]int64{1, 1})
	})
	t.Run("a lock runs out, and only its holder frees it", func(t *testing.T) {
		k := newKey()
		unlockLate, _ := b.Lock(ctx, k, short)
		pass(2 * short)
		unlock, err := b.Lock(ctx, k, time.Hour)
		if err != nil {
			t.Fatal(err)
		}
		unlockLate()
		_, err = b.Lock(ctx, k, time.Hour)
		journey.Equal(t, "after a stranger's unlock", err, ErrLocked)
		unlock()
		_, err = b.Lock(ctx, k, time.Hour)
		journey.Equal(t, "after the holder's", err, nil)
	})
}

func TestAFloodOfOneKindPushesOutNoOther(t *testing.T) {
	m, logout := newMemory(), Key{Ended, digest.Sum("logout")}
	m.keep(logout, NewEntry(1, "", time.Hour))
	for range memoryBounds[Unverified] + 10 {
		m.keep(Key{Unverified, digest.Sum(rand.Text())}, NewEntry(1, "", time.Hour))
	}
	journey.Equal(t, "entries", m.entries[Unverified].Len(), memoryBounds[Unverified])
	journey.Equal(t, "the logout", m.held(logout).Version, 1)
}

func FuzzParseEntry(f *testing.F) {
	f.Add("1:2:Fe26.2*a:b")
	f.Fuzz(func(t *testing.T, text string) {
		if e := parseEntry(text); e != (Entry{}) && !strings.HasSuffix(text, ":"+e.Value) {
			t.Errorf("%q was read as %+v", text, e)
		}
	})
}
