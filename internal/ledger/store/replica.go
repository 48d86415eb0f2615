package store

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/portner/portner/internal/cached"
)

const (
	// ReadLease is how long an answer from Redis is trusted, and so how long a
	// write on one replica can take to reach another.
	ReadLease = 750 * time.Millisecond
	// remoteTimeout is the longest that Redis can hold up a request.
	remoteTimeout = 500 * time.Millisecond
	// writeBackWait is how long other replicas get to write back what Redis lacks.
	// go-redis may take a second to dial again, and then a probe has to come.
	writeBackWait = 2 * time.Second
)

// replica keeps the ledger in Redis. Its memory is a short cache, what it goes
// by in an outage, and what it gives back to a Redis that has lost writes.
type replica struct {
	*alone
	remote Backend
	log    *slog.Logger
	stop   func()

	leases     *cached.Recent[Key, time.Duration] // when Redis was last asked, since started
	started    time.Time
	heads      gatherer
	unfetched  *memory // the heads of tokens that Redis has, and known may lack
	prefetches *rate.Limiter
	unsaved    *memory // what Redis lacks
	recent     *memory // what Redis could lose without the counter showing it
	receipts   receipts

	name  string
	count atomic.Int64 // the least that its counter should be

	// After one failure requests stop trying, and the next probe to succeed lets them again.
	readsFail, writesFail atomic.Bool
	behind                atomic.Bool  // from a failure or a loss until all is written back
	writeBackDue          atomic.Int64 // when other replicas have had time to write back too, in Unix milliseconds
}

// Replicated returns shared state in a backend that other replicas use too, or
// in memory alone if that is nil.
func Replicated(remote Backend, log *slog.Logger) *Shared {
	if remote == nil {
		return &Shared{newAlone(newMemory(memoryBounds))}
	}
	r := &replica{
		remote: remote, log: log, name: rand.Text(), heads: gatherer{ask: remote.Heads},
		leases: cached.NewRecent[Key, time.Duration](maxLeases), started: time.Now(),
		prefetches: rate.NewLimiter(prefetchRate, memoryBounds.entries[Tokens]),
		unsaved:    newMemory(memoryBounds), recent: newMemory(memoryBounds), receipts: newReceipts(),
	}
	r.alone, r.unfetched = newAlone(newWatchedMemory(memoryBounds, r.leases.Remove)), newWatchedMemory(unfetchedBounds, r.leases.Remove)
	r.stop = inBackground(r.keepUp, r.follow)
	return &Shared{r}
}

func (r *replica) Close()           { r.stop() }
func (r *replica) HasPeers() bool   { return true }
func (r *replica) Saved(k Key) bool { return r.receipts.cover(k, r.known.held(k)) }
func (r *replica) Unsaved() bool    { return r.unsaved.len() > 0 }

func (r *replica) Degraded() bool {
	return r.behind.Load() || time.Now().UnixMilli() < r.writeBackDue.Load()
}

// expectWriteBack notes that Redis may lack what another replica is about to write back.
func (r *replica) expectWriteBack() { r.writeBackDue.Store(time.Now().Add(writeBackWait).UnixMilli()) }

// learn takes in what Redis has. It counts as recent here too: should Redis lose it, the replica that wrote it may be gone.
func (r *replica) learn(record Record) {
	if r.known.keep(record.Key, record.Live()) {
		r.recent.keep(record.Key, record.Entry)
	}
}

func (r *replica) Write(k Key, e Entry) bool {
	r.receipts.expect(k, e)
	if r.known.keep(k, e) {
		return r.put(k, e)
	}
	// The key holds a newer entry. If Redis is not known to have that one, the caller must not go on without sending it.
	if held := r.known.held(k); held.Version > 0 && !r.Saved(k) && !r.outdated(Record{k, held}) {
		r.put(k, held)
	}
	return false
}

// put reports false only if Redis says that it has e's version, or a higher one.
func (r *replica) put(k Key, e Entry) bool {
	var newer []bool
	if r.writesFail.Load() || !r.call(func(ctx context.Context) (err error) {
		newer, err = r.remote.Put(ctx, []Record{{k, e}})
		return err
	}) {
		r.unsaved.keep(k, e)
		return true
	}
	r.receipts.confirm(Record{k, e})
	r.recent.keep(k, e)
	return newer[0]
}

func (r *replica) Lock(k Key, ttl time.Duration) (unlock func(), ok bool) {
	unlockHere, ok := r.alone.Lock(k, ttl)
	if !ok || r.writesFail.Load() {
		return unlockHere, ok
	}
	unlockThere := func() {}
	r.call(func(ctx context.Context) error {
		unlock, err := r.remote.Lock(ctx, k, ttl)
		if errors.Is(err, ErrLocked) {
			ok = false
			return nil
		} else if err != nil {
			return err
		}
		unlockThere = unlock
		// The holder is about to spend a token, and cannot wait for a probe to find a loss.
		count := r.count.Load()
		intact, err := r.remote.Count(ctx, r.name, count, count)
		if !intact {
			r.expectWriteBack()
		}
		return err
	})
	if !ok {
		unlockHere()
		return nil, false
	}
	return func() { unlockThere(); unlockHere() }, true
}

// call reports whether Redis did what was asked.
func (r *replica) call(do func(context.Context) error) bool {
	// Not the request's context: a visitor who hangs up is no outage.
	ctx, cancel := context.WithTimeout(context.Background(), remoteTimeout)
	defer cancel()
	err := do(ctx)
	if err == nil {
		return true
	}
	readOnly := errors.Is(err, ErrReadOnly)
	r.readsFail.Store(!readOnly)
	r.writesFail.Store(true)
	switch {
	case r.behind.Swap(true):
	case readOnly:
		r.log.Error("Redis takes no writes; this replica keeps them in its own memory", "error", err)
	default:
		r.log.Error("Redis is out of reach; this replica goes by its own memory", "error", err)
	}
	return false
}
