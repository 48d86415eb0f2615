// Package store keeps the ledger's entries: in memory, on disk or in Redis.
package store

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// Shared is the state that all requests share. All of it passes through memory,
// which a process goes by while its disk or Redis fails. So no method fails.
type Shared struct{ implementation }

type implementation interface {
	// Sync makes Read know what other replicas had written under keys at most maxAge ago.
	Sync(keys []Key, maxAge time.Duration)
	// Read returns an entry as of the last Sync.
	Read(k Key) Entry
	// Head is Read for a caller who needs no Value, which it may leave out.
	Head(k Key) Entry
	// Write reports whether e was newer than what the key held.
	Write(k Key, e Entry) bool
	// Lock excludes all replicas, or only this one while Redis is down.
	Lock(k Key, ttl time.Duration) (unlock func(), ok bool)
	// HasPeers reports whether there can be other replicas.
	HasPeers() bool
	// Degraded reports whether other replicas may know more than Sync finds.
	Degraded() bool
	// Saved reports whether the disk or Redis is known to have a key's entry, in a
	// version no lower than what Read returns, nor than what was just written.
	Saved(k Key) bool
	// Unsaved reports whether memory holds writes that the disk or Redis has not taken.
	Unsaved() bool
	// Close makes a last try at saving them, and stops all background work.
	Close()
}

// NewShared returns shared state in Redis, or in memory alone if client is nil.
func NewShared(client redis.UniversalClient, log *slog.Logger) *Shared {
	if client == nil {
		return Replicated(nil, log)
	}
	return Replicated(newRedisBackend(client), log)
}

// inBackground runs jobs until stop, which waits for them.
func inBackground(jobs ...func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	for _, job := range jobs {
		running.Go(func() { job(ctx) })
	}
	return func() { cancel(); running.Wait() }
}

// pause reports whether ctx outlasted it.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
