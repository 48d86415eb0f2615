package store

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/redis/go-redis/v9"

	"github.com/portner/portner/internal/cached"
)

const (
	// ReadLease is how long an answer from Redis is trusted, and so how long a
	// logout on one replica can take to reach another.
	ReadLease = 750 * time.Millisecond
	// remoteTimeout is the longest that Redis can hold up a request.
	remoteTimeout = 500 * time.Millisecond

	maxLeases  = 16_384
	maxBacklog = 200_000
)

// Shared is the state that replicas share. All of it passes through memory,
// which is the whole store without Redis, and with Redis is both a short cache
// and what a replica goes by during an outage. So no method fails.
type Shared struct {
	local  *memory
	remote Backend // nil without Redis
	log    *slog.Logger

	leases  *lru.Cache[Key, time.Time] // when Redis was last asked
	backlog *lru.Cache[Key, struct{}]  // what memory has and Redis lacks
	down    atomic.Bool
	stop    func()
}

// NewShared returns shared state in Redis, or in memory alone if client is nil.
func NewShared(client redis.UniversalClient, log *slog.Logger) *Shared {
	if client == nil {
		return Replicated(nil, log)
	}
	return Replicated(redisBackend{client}, log)
}

// Replicated returns shared state in a backend that other replicas use too.
func Replicated(remote Backend, log *slog.Logger) *Shared {
	s := &Shared{local: newMemory(), remote: remote, log: log, stop: func() {}}
	if remote != nil {
		s.leases, s.backlog = cached.NewLRU[Key, time.Time](maxLeases), cached.NewLRU[Key, struct{}](maxBacklog)
		ctx, cancel := context.WithCancel(context.Background())
		stopped := make(chan struct{})
		s.stop = func() { cancel(); <-stopped }
		go func() {
			defer close(stopped)
			s.keepUp(ctx)
		}()
	}
	return s
}

// Close makes a last try at writing what Redis lacks.
func (s *Shared) Close() { s.stop() }

// Degraded reports whether Redis is configured and out of reach.
func (s *Shared) Degraded() bool { return s.down.Load() }

// Sync makes memory know what Redis had under keys at most maxAge ago.
func (s *Shared) Sync(keys []Key, maxAge time.Duration) {
	if s.remote != nil && !s.leased(keys, maxAge) {
		s.pull(keys)
	}
}

// Read returns an entry as of the last sync.
func (s *Shared) Read(k Key) Entry { return s.local.held(k) }

func (s *Shared) leased(keys []Key, maxAge time.Duration) bool {
	now := time.Now()
	for _, k := range keys {
		if asked, ok := s.leases.Peek(k); !ok || now.Sub(asked) >= maxAge {
			return false
		}
	}
	return true
}

func (s *Shared) pull(keys []Key) {
	asked := time.Now()
	var entries []Entry
	if !s.tryRemote(func(ctx context.Context) (err error) {
		entries, err = s.remote.Get(ctx, keys)
		return err
	}) {
		return
	}
	for i, k := range keys {
		if !s.local.keep(k, entries[i]) && s.local.held(k).Version > entries[i].Version {
			s.backlog.Add(k, struct{}{}) // Redis has lost it, as it can in a failover.
		}
		s.leases.Add(k, asked)
	}
}

// Write reports whether e was newer than what the key held.
func (s *Shared) Write(k Key, e Entry) bool {
	newer := s.local.keep(k, e)
	if s.remote == nil || !newer {
		return newer
	}
	newerThere := false
	if !s.tryRemote(func(ctx context.Context) (err error) {
		newerThere, err = s.remote.Put(ctx, k, e)
		return err
	}) {
		s.backlog.Add(k, struct{}{})
		return true
	}
	return newerThere
}

// Lock excludes all replicas, or only this one while Redis is down.
func (s *Shared) Lock(k Key, ttl time.Duration) (unlock func(), ok bool) {
	unlockHere, err := s.local.Lock(context.Background(), k, ttl)
	if err != nil || s.remote == nil {
		return unlockHere, err == nil
	}
	var unlockThere func()
	if !s.tryRemote(func(ctx context.Context) error {
		if unlockThere, err = s.remote.Lock(ctx, k, ttl); errors.Is(err, ErrLocked) {
			return nil
		}
		return err
	}) {
		return unlockHere, true
	}
	if unlockThere == nil {
		unlockHere()
		return nil, false
	}
	return func() { unlockThere(); unlockHere() }, true
}

// tryRemote reports whether call reached Redis. After one failure requests
// stop trying, and keepUp finds out when it is back.
func (s *Shared) tryRemote(call func(context.Context) error) bool {
	return !s.down.Load() && s.callRemote(call)
}

func (s *Shared) callRemote(call func(context.Context) error) bool {
	// Not the request's context: a visitor who hangs up is no outage.
	ctx, cancel := context.WithTimeout(context.Background(), remoteTimeout)
	defer cancel()
	err := call(ctx)
	if err != nil && !s.down.Swap(true) {
		s.log.Error("Redis is out of reach; this replica goes by its own memory", "error", err)
	}
	return err == nil
}
