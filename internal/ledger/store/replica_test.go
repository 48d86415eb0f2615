package store_test

import (
	"context"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/storetest"
)

// fleet is replicas around one Redis, on a simulated clock.
type fleet struct {
	*storetest.Redis
	t   *testing.T
	log *journey.Log
}

func withFleet(t *testing.T, test func(t *testing.T, f fleet)) {
	synctest.Test(t, func(t *testing.T) { test(t, fleet{storetest.NewRedis(), t, &journey.Log{}}) })
}

// start returns a replica that has just probed.
func (f fleet) start() *store.Shared {
	s := store.Replicated(f.Redis, slog.New(slog.NewTextHandler(f.log, nil)))
	f.t.Cleanup(s.Close)
	synctest.Wait()
	return s
}

func (f fleet) holds(k store.Key) int64 {
	entries, err := f.Get(f.t.Context(), []store.Key{k})
	if err != nil {
		f.t.Fatal(err)
	}
	return entries[0].Version
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func write(s *store.Shared, kind store.Kind) store.Key {
	k := newKey(kind)
	s.Write(k, store.NewEntry(1, "", 24*time.Hour))
	return k
}

func check(s *store.Shared, k store.Key) int64 {
	s.Sync([]store.Key{k}, store.ReadLease)
	return s.Read(k).Version
}

func TestARollbackIsWrittenBack(t *testing.T) {
	delays := []time.Duration{0, 300 * time.Millisecond, 600 * time.Millisecond, time.Minute}
	for _, beforeWrite := range delays {
		for _, afterWrite := range delays {
			withFleet(t, func(t *testing.T, f fleet) {
				one := f.start()
				restore := f.Snapshot()
				pass(beforeWrite)
				keys := []store.Key{write(one, store.Revoked), write(one, store.Unconfirmed), write(one, store.RevokedCookie), write(one, store.Tokens), write(one, store.Used)}
				pass(afterWrite)
				for range 3 { // What is written back can be lost again.
					restore()
					pass(500 * time.Millisecond)
					for _, k := range keys {
						journey.Equal(t, "in Redis", f.holds(k), 1)
					}
					restore = f.Snapshot()
					f.Empty()
				}
			})
		}
	}
}

func TestALossBetweenTwoProbesIsWrittenBackByOneWhoHeard(t *testing.T) {
	withFleet(t, func(t *testing.T, f fleet) {
		writer := f.start()
		f.start()
		restore := f.Snapshot()
		k := write(writer, store.Revoked)
		writer.Close()
		restore()
		pass(500 * time.Millisecond)
		journey.Equal(t, "in Redis", f.holds(k), 1)
	})
}

func TestAnEndedSessionsTokensAreNotWrittenBack(t *testing.T) {
	withFleet(t, func(t *testing.T, f fleet) {
		tokens := write(f.start(), store.Tokens)
		ended := store.Key{Kind: store.Revoked, Hash: tokens.Hash}
		f.start().Write(ended, store.NewEntry(store.FinalVersion, "", time.Hour))
		f.Empty()
		pass(time.Second)
		journey.Equal(t, "end and tokens", [2]int64{f.holds(ended), f.holds(tokens)}, [2]int64{store.FinalVersion, 0})
	})
}

func TestNobodyRefreshesJustAfterALoss(t *testing.T) {
	for name, c := range map[string]struct {
		restricted bool
		age        time.Duration
	}{"the subscription shows it": {false, 0}, "the counter shows it": {true, time.Second}} {
		t.Run(name, func(t *testing.T) {
			withFleet(t, func(t *testing.T, f fleet) {
				f.Restricted.Store(c.restricted)
				one, two := f.start(), f.start()
				restore := f.Snapshot()
				k := write(one, store.Tokens)
				pass(c.age)
				journey.Equal(t, "degraded before", two.Degraded(), false)
				restore()
				synctest.Wait()
				_, ok := two.Lock(k, time.Second)
				journey.Equal(t, "locked, and degraded", [2]bool{ok, two.Degraded()}, [2]bool{true, true})
				pass(3 * time.Second)
				journey.Equal(t, "degraded after", two.Degraded(), false)
				journey.Equal(t, "tokens", check(two, k), 1)
			})
		})
	}
}

func TestAnEndHoldsEverywhereThroughALaterOutage(t *testing.T) {
	withFleet(t, func(t *testing.T, f fleet) {
		one, running := f.start(), f.start()
		ends := []store.Key{write(one, store.Revoked), write(one, store.Unconfirmed), write(one, store.RevokedCookie)}
		tokens := write(one, store.Tokens)
		later := f.start()
		f.Refuses.Store(true)
		for _, s := range []*store.Shared{running, later} {
			for _, k := range ends {
				journey.Equal(t, "the end", check(s, k), 1)
			}
			journey.Equal(t, "tokens that it never asked for", check(s, tokens), 0)
		}

		during := write(one, store.Revoked)
		journey.Equal(t, "unsaved", [2]bool{one.Unsaved(), running.Unsaved()}, [2]bool{true, false})
		f.Refuses.Store(false)
		pass(time.Second)
		journey.Equal(t, "unsaved", one.Unsaved(), false)
		f.Refuses.Store(true)
		journey.Equal(t, "an end from the last outage", check(running, during), 1)
	})
}

func TestARedisThatTakesNoWritesIsStillRead(t *testing.T) {
	withFleet(t, func(t *testing.T, f fleet) {
		f.Restricted.Store(true)
		one, two := f.start(), f.start()
		earlier := write(one, store.Revoked)
		f.ReadOnly.Store(true)
		later := write(two, store.Revoked)
		journey.Equal(t, "at once", check(two, earlier), 1)
		pass(time.Minute)
		journey.Equal(t, "on a new replica", check(f.start(), earlier), 1)
		journey.Equal(t, "degraded and unsaved", [2]bool{two.Degraded(), two.Unsaved()}, [2]bool{true, true})
		journey.Equal(t, "log lines", strings.Count(f.log.String(), "takes no writes"), 3)

		f.ReadOnly.Store(false)
		pass(time.Second)
		journey.Equal(t, "in Redis", f.holds(later), 1)
	})
}

func TestSavedInRedis(t *testing.T) {
	withFleet(t, func(t *testing.T, f fleet) {
		one, two, k := f.start(), f.start(), newKey(store.Tokens)
		write := func(s *store.Shared, version int64) [2]bool {
			return [2]bool{s.Write(k, store.NewEntry(version, "seal", time.Hour)), s.Saved(k)}
		}
		journey.Equal(t, "never written", one.Saved(k), false)
		journey.Equal(t, "newer and saved", write(one, 1), [2]bool{true, true})
		journey.Equal(t, "read by another", check(two, k) == 1 && two.Saved(k), true)
		journey.Equal(t, "what Redis had already", write(two, 1), [2]bool{false, true})
		journey.Equal(t, "in memory alone", write(store.NewShared(nil, nil), 1), [2]bool{true, false})

		for i, failure := range []*atomic.Bool{&f.Refuses, &f.ReadOnly, &f.Hangs} {
			version := int64(2 + i)
			failure.Store(true)
			journey.Equal(t, "read before the outage", check(two, k) > 0 && two.Saved(k), true)
			journey.Equal(t, "in an outage", write(one, version), [2]bool{true, false})
			journey.Equal(t, "repeated", write(one, version), [2]bool{false, false})
			failure.Store(false)
			pass(2 * time.Second)
			journey.Equal(t, "after it", [2]bool{one.Saved(k), f.holds(k) == version}, [2]bool{true, true})
		}
	})
}

func TestAWriteOnItsWayIsNotSaved(t *testing.T) {
	withFleet(t, func(t *testing.T, f fleet) {
		one := f.start()
		k, e := write(one, store.Tokens), store.NewEntry(2, "seal", time.Hour)
		f.Hangs.Store(true)
		go one.Write(k, e)
		synctest.Wait()
		journey.Equal(t, "on its way", one.Saved(k), false)
		one.Write(k, e)
		journey.Equal(t, "repeated meanwhile", one.Saved(k), false)
	})
}

func TestAWriteThatWasPushedOutIsNotSaved(t *testing.T) {
	withFleet(t, func(t *testing.T, f fleet) {
		one, large := f.start(), strings.Repeat("x", 175_000)
		k := write(one, store.Tokens)
		f.Refuses.Store(true)
		one.Write(k, store.NewEntry(2, large, time.Hour))
		for range 300 {
			one.Write(newKey(store.Tokens), store.NewEntry(1, large, time.Hour))
		}
		journey.Equal(t, "in the outage", one.Saved(k), false)
		f.Refuses.Store(false)
		pass(time.Second)
		journey.Equal(t, "what is left", check(one, k), 1)
		pass(time.Second)
		journey.Equal(t, "after it", one.Saved(k), false)
	})
}

// slowLink carries writes at 50 Mbit/s.
type slowLink struct{ *storetest.Redis }

func (l slowLink) Put(ctx context.Context, records []store.Record) ([]bool, error) {
	for _, record := range records {
		if time.Sleep(time.Duration(len(record.Value)) * 160 * time.Nanosecond); ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	return l.Redis.Put(ctx, records)
}

func TestLargeEntriesAreWrittenBackOverASlowLink(t *testing.T) {
	withFleet(t, func(t *testing.T, f fleet) {
		one := store.Replicated(slowLink{f.Redis}, slog.New(slog.NewTextHandler(f.log, nil)))
		defer one.Close()
		keys, large := make([]store.Key, 270), strings.Repeat("x", 175_000)
		for i := range keys {
			keys[i] = newKey(store.Tokens)
			one.Write(keys[i], store.NewEntry(1, large, time.Hour))
		}
		pass(time.Minute)
		f.Empty()
		pass(time.Second)
		journey.Equal(t, "saved, while Redis lacks it", one.Saved(keys[len(keys)-1]), false)
		pass(time.Minute)
		for _, k := range keys {
			journey.Equal(t, "in Redis, and saved", [2]bool{f.holds(k) == 1, one.Saved(k)}, [2]bool{true, true})
		}
		journey.Lacks(t, f.log.String(), "out of reach")
	})
}

func TestAMissingPermissionIsNamedOnce(t *testing.T) {
	withFleet(t, func(t *testing.T, f fleet) {
		f.Restricted.Store(true)
		one := f.start()
		pass(time.Hour)
		journey.Equal(t, "warnings", strings.Count(f.log.String(), "+subscribe"), 1)
		journey.Equal(t, "degraded", one.Degraded(), false)

		f.Restricted.Store(false)
		pass(time.Minute)
		journey.Equal(t, "heard, once it is granted", one.Read(write(f.start(), store.Revoked)).Version, 1)
	})
}

func TestAReplicaFetchesTokensOnceAndOnlyAsManyAsItCanKeep(t *testing.T) {
	withFleet(t, func(t *testing.T, f fleet) {
		s, records := f.start(), make([]store.Record, 8500)
		for i := range records {
			records[i] = store.Record{Key: newKey(store.Tokens), Entry: store.NewEntry(1, "seal", time.Hour)}
		}
		_, _ = f.Put(t.Context(), records)
		page := func(r store.Record) {
			s.Sync([]store.Key{r.Key}, store.ReadLease)
			journey.Equal(t, "the version", s.Head(r.Key).Version, 1)
		}
		for range 3 {
			page(records[0])
			pass(time.Second)
		}
		journey.Equal(t, "questions and fetches for one user", [2]int64{f.Reads.Load(), f.Fetches.Load()}, [2]int64{3, 1})
		for _, r := range records[1:] {
			page(r)
		}
		journey.Equal(t, "fetches for a crowd", f.Fetches.Load(), 1+8000)
		journey.Equal(t, "tokens that are asked for", s.Read(records[8499].Key).Value, "seal")
		s.Sync([]store.Key{records[8498].Key}, 0)
		f.Refuses.Store(true)
		journey.Equal(t, "in an outage", [2]string{s.Read(records[8498].Key).Value, s.Read(records[8497].Key).Value}, [2]string{"seal", ""})
	})
}
