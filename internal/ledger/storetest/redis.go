// Package storetest plays Redis for tests on a simulated clock.
package storetest

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portner/portner/internal/ledger/store"
)

// Redis counts calls, can hang, and can lose all it has.
type Redis struct {
	Hangs atomic.Bool
	Calls atomic.Int64

	mu      sync.Mutex
	entries map[store.Key]store.Entry
	locks   map[store.Key]time.Time
}

// NewRedis returns an empty one.
func NewRedis() *Redis {
	r := &Redis{}
	r.Empty()
	return r
}

// Empty is a restart without data.
func (r *Redis) Empty() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.entries, r.locks = map[store.Key]store.Entry{}, map[store.Key]time.Time{}
}

func (r *Redis) call(ctx context.Context, do func()) error {
	if r.Calls.Add(1); r.Hangs.Load() {
		<-ctx.Done()
		return ctx.Err()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	do()
	return nil
}

// Get implements store.Backend.
func (r *Redis) Get(ctx context.Context, keys []store.Key) (entries []store.Entry, err error) {
	err = r.call(ctx, func() {
		for _, k := range keys {
			entries = append(entries, r.entries[k])
		}
	})
	return entries, err
}

// Put implements store.Backend.
func (r *Redis) Put(ctx context.Context, k store.Key, e store.Entry) (newer bool, err error) {
	err = r.call(ctx, func() {
		if newer = e.Version > r.entries[k].Version; newer {
			r.entries[k] = e
		}
	})
	return newer, err
}

// Lock implements store.Backend.
func (r *Redis) Lock(ctx context.Context, k store.Key, ttl time.Duration) (func(), error) {
	var held bool
	if err := r.call(ctx, func() {
		if held = time.Now().Before(r.locks[k]); !held {
			r.locks[k] = time.Now().Add(ttl)
		}
	}); err != nil {
		return nil, err
	}
	if held {
		return nil, store.ErrLocked
	}
	return func() { _ = r.call(context.Background(), func() { delete(r.locks, k) }) }, nil
}
