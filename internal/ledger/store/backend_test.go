package store_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/storetest"
)

func TestMemoryConforms(t *testing.T) {
	conformance(t, direct{store.NewShared(nil, slog.New(slog.DiscardHandler))}, time.Sleep)
}

func TestDiskConforms(t *testing.T) {
	shared, err := store.OnDisk(t.TempDir(), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	defer shared.Close()
	conformance(t, direct{shared}, time.Sleep)
}

func TestTheStandInConforms(t *testing.T) { conformance(t, storetest.NewRedis(), time.Sleep) }

// The end-to-end tests run this again with REDIS_UNDER_TEST set to a real server.
func TestRedisConforms(t *testing.T) {
	if address := os.Getenv("REDIS_UNDER_TEST"); address != "" {
		cfg, err := config.Load(config.Source{Environ: []string{
			"DPL_GO_BASE_URL=https://go.test", "GO_SESSION_SECRET=" + rand.Text() + rand.Text(), "PORTNER_REDIS_URL=" + address,
		}})
		if err != nil {
			t.Fatal(err)
		}
		conformance(t, store.NewRedisBackend(config.ConnectRedis(cfg)), time.Sleep)
		holdsTheBound(t, store.WithPlaces(store.NewRedisBackend(config.ConnectRedis(cfg)), 20), 20)
		return
	}
	server := miniredis.RunT(t)
	conformance(t, store.NewRedisBackend(redis.NewClient(&redis.Options{Addr: server.Addr()})), server.FastForward)
	holdsTheBound(t, store.WithPlaces(store.NewRedisBackend(redis.NewClient(&redis.Options{Addr: server.Addr()})), 20), 20)
}

func TestMemoryHoldsTheBound(t *testing.T) {
	holdsTheBound(t, direct{store.NewShared(nil, slog.New(slog.DiscardHandler))}, 100_000)
}

// holdsTheBound floods a store with unconfirmed entries, which must push out the oldest of their kind and nothing else.
func holdsTheBound(t *testing.T, b entryStore, bound int) {
	const beyond = 7
	keys := []store.Key{newKey(store.Revoked)}
	for range bound + beyond {
		keys = append(keys, newKey(store.Unconfirmed))
	}
	for batch := range slices.Chunk(keys, 3) {
		var records []store.Record
		for _, k := range batch {
			records = append(records, store.Record{Key: k, Entry: store.NewEntry(1, "", time.Hour)})
		}
		for range 2 { // Replicas send each entry again, which must take no further place.
			_, err := b.Put(t.Context(), records)
			journey.Equal(t, "error", err, nil)
		}
	}
	entries, err := b.Get(t.Context(), keys)
	journey.Equal(t, "error", err, nil)
	for i, entry := range entries {
		if held := entry.Version > 0; held != (i == 0 || i > beyond) {
			t.Fatalf("entry %d is held: %t", i, held)
		}
	}
}

func newKey(kind store.Kind) store.Key { return store.Key{Kind: kind, Hash: digest.Sum(rand.Text())} }

// entryStore is the part of a backend that one process needs too.
type entryStore interface {
	Get(context.Context, []store.Key) ([]store.Entry, error)
	Put(context.Context, []store.Record) ([]bool, error)
	Lock(context.Context, store.Key, time.Duration) (func(), error)
}

type direct struct{ shared *store.Shared }

func (d direct) Get(_ context.Context, keys []store.Key) (entries []store.Entry, _ error) {
	for _, k := range keys {
		entries = append(entries, d.shared.Read(k))
	}
	return entries, nil
}

func (d direct) Put(_ context.Context, records []store.Record) (newer []bool, _ error) {
	for _, r := range records {
		newer = append(newer, d.shared.Write(r.Key, r.Entry))
	}
	return newer, nil
}

func (d direct) Lock(_ context.Context, k store.Key, ttl time.Duration) (func(), error) {
	if unlock, ok := d.shared.Lock(k, ttl); ok {
		return unlock, nil
	}
	return nil, store.ErrLocked
}

// conformance is what every store must do. pass lets time go by.
func conformance(t *testing.T, b entryStore, pass func(time.Duration)) {
	ctx := context.Background()
	put := func(t *testing.T, k store.Key, e store.Entry) bool {
		won, err := b.Put(ctx, []store.Record{{Key: k, Entry: e}})
		journey.Equal(t, "error", err, nil)
		return err == nil && won[0]
	}
	get := func(t *testing.T, keys ...store.Key) []store.Entry {
		entries, err := b.Get(ctx, keys)
		if err != nil || len(entries) != len(keys) {
			t.Fatalf("got %v, %v", entries, err)
		}
		return entries
	}
	const short = 50 * time.Millisecond

	t.Run("reads what was written, by kind", func(t *testing.T) {
		k, e := newKey(store.Tokens), store.NewEntry(1, "a:b\nc", time.Hour)
		put(t, k, e)
		entries := get(t, newKey(store.Tokens), k, store.Key{Kind: store.Revoked, Hash: k.Hash})
		journey.Equal(t, "entries", [3]store.Entry(entries), [3]store.Entry{{}, e, {}})
	})
	t.Run("a full batch of the largest entries comes back whole", func(t *testing.T) {
		records := make([]store.Record, 6)
		for i := range records {
			records[i] = store.Record{Key: newKey(store.Tokens), Entry: store.NewEntry(1, strings.Repeat(rand.Text()[:25], 7000), time.Hour)}
		}
		_, err := b.Put(ctx, records)
		journey.Equal(t, "error", err, nil)
		for _, r := range records {
			journey.Equal(t, "the same", get(t, r.Key)[0] == r.Entry, true)
		}
	})
	t.Run("the higher version wins", func(t *testing.T) {
		k := newKey(store.Tokens)
		won := [4]bool{}
		for i, version := range []int64{9, 10, 10, 2} {
			won[i] = put(t, k, store.NewEntry(version, strings.Repeat("x", i), time.Hour))
		}
		journey.Equal(t, "won", won, [4]bool{true, true, false, false})
		journey.Equal(t, "value", get(t, k)[0].Value, "x")
	})
	t.Run("no write after delete", func(t *testing.T) {
		k := newKey(store.Tokens)
		put(t, k, store.NewEntry(1, "tokens", time.Hour))
		put(t, k, store.NewEntry(store.FinalVersion, "", time.Hour))
		journey.Equal(t, "won", put(t, k, store.NewEntry(store.FinalVersion-1, "late", time.Hour)), false)
		journey.Equal(t, "value", get(t, k)[0].Value, "")
	})
	t.Run("entries expire", func(t *testing.T) {
		k := newKey(store.Tokens)
		put(t, k, store.NewEntry(5, "x", short))
		pass(2 * short)
		journey.Equal(t, "entry", get(t, k)[0], store.Entry{})
		journey.Equal(t, "a lower version wins now", put(t, k, store.NewEntry(1, "y", time.Hour)), true)
	})
	t.Run("contention has one winner", func(t *testing.T) {
		k := newKey(store.Tokens)
		var writers, holders atomic.Int64
		var group sync.WaitGroup
		for range 30 {
			group.Go(func() {
				if put(t, k, store.NewEntry(1, "x", time.Hour)) {
					writers.Add(1)
				}
				if _, err := b.Lock(ctx, k, time.Hour); !errors.Is(err, store.ErrLocked) {
					holders.Add(1)
				}
			})
		}
		group.Wait()
		journey.Equal(t, "writers and holders", [2]int64{writers.Load(), holders.Load()}, [2]int64{1, 1})
	})
	t.Run("a lock runs out, and only its holder frees it", func(t *testing.T) {
		k := newKey(store.Tokens)
		unlockLate, _ := b.Lock(ctx, k, short)
		pass(2 * short)
		unlock, err := b.Lock(ctx, k, time.Hour)
		if err != nil {
			t.Fatal(err)
		}
		unlockLate()
		_, err = b.Lock(ctx, k, time.Hour)
		journey.Equal(t, "after a stranger's unlock", err, store.ErrLocked)
		unlock()
		_, err = b.Lock(ctx, k, time.Hour)
		journey.Equal(t, "after the holder's", err, nil)
	})
	t.Run("a batch is judged record by record", func(t *testing.T) {
		records := make([]store.Record, 50)
		for i := range records {
			if records[i] = (store.Record{Key: newKey(store.Used), Entry: store.NewEntry(1, "", time.Hour)}); i%3 == 0 {
				put(t, records[i].Key, records[i].Entry)
			}
		}
		won, err := b.Put(ctx, records)
		journey.Equal(t, "error", err, nil)
		for i := range records {
			journey.Equal(t, "won", won[i], i%3 != 0)
		}
	})

	remote, ok := b.(store.Backend)
	if !ok {
		return
	}
	t.Run("heads lack only the values of tokens", func(t *testing.T) {
		tokens, used, e := newKey(store.Tokens), newKey(store.Used), store.NewEntry(7, "1:2:", time.Hour)
		put(t, tokens, e)
		put(t, used, e)
		heads, err := remote.Heads(ctx, []store.Key{newKey(store.Tokens), tokens, newKey(store.Used), used})
		journey.Equal(t, "error", err, nil)
		journey.Equal(t, "heads", [4]store.Entry(heads), [4]store.Entry{{}, {Version: 7, Expires: e.Expires}, {}, e})
	})
	t.Run("a counter shows a loss until it is begun anew", func(t *testing.T) {
		name := rand.Text()
		for _, step := range []struct {
			from, to int64
			intact   bool
		}{{0, 1, true}, {1, 10, true}, {1, 2, true}, {10, 11, true}, {20, 21, false}, {20, 22, false}, {0, 23, true}, {23, 24, true}} {
			intact, err := remote.Count(ctx, name, step.from, step.to)
			journey.Equal(t, "error", err, nil)
			journey.Equal(t, fmt.Sprint(step), intact, step.intact)
		}
	})
	t.Run("ends are heard and found, and nothing else is", func(t *testing.T) {
		listening, stop := context.WithTimeout(ctx, time.Minute)
		defer stop()
		heard := make(chan store.Record, 100)
		over, err := remote.Subscribe(listening, func(r store.Record) { heard <- r })
		if err != nil {
			t.Fatal(err)
		}
		var ends []store.Record
		for _, kind := range slices.Repeat([]store.Kind{store.Tokens, store.Used, store.Revoked, store.Unconfirmed, store.RevokedCookie}, 5) {
			r := store.Record{Key: newKey(kind), Entry: store.NewEntry(7, "", time.Hour)}
			if put(t, r.Key, r.Entry); kind.Revokes() {
				ends = append(ends, r)
				select {
				case got := <-heard:
					journey.Equal(t, "heard", got, r)
				case <-over:
					t.Fatal("the subscription ended")
				}
			}
		}
		stop()
		<-over

		var found sync.Map
		journey.Equal(t, "error", remote.Revocations(ctx, func(r store.Record) {
			journey.Equal(t, "is an end", r.Kind.Revokes(), true)
			found.Store(r, true)
		}), nil)
		for _, r := range ends {
			_, ok := found.Load(r)
			journey.Equal(t, "found", ok, true)
		}
	})
}
