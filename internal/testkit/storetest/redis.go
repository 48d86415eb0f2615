// Package storetest plays Redis for tests on a simulated clock.
package storetest

import (
	"context"
	"errors"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portner/portner/internal/ledger/store"
)

var errRefused = errors.New("connection refused")

// Redis is a store.Backend that can fail and lose writes. Replicas notice in
// goroutines of their own, so follow a change with synctest.Wait.
type Redis struct {
	// Hangs makes each call run into its time limit.
	Hangs atomic.Bool
	// Refuses makes each call fail at once. The first one breaks all subscriptions.
	Refuses atomic.Bool
	// ReadOnly turns down writes, as a Redis does that is out of memory.
	ReadOnly atomic.Bool
	// Restricted forbids Subscribe and Revocations, as an ACL can.
	Restricted atomic.Bool
	// Reads counts the calls of Heads, and Fetches those of Get.
	Reads, Fetches atomic.Int64

	mu sync.Mutex
	data
	subscribers map[chan struct{}]func(store.Record)
}

type data struct {
	entries  map[store.Key]store.Entry
	locks    map[store.Key]*time.Time
	counters map[string]int64
}

func (d data) clone() data {
	return data{maps.Clone(d.entries), maps.Clone(d.locks), maps.Clone(d.counters)}
}

// NewRedis returns an empty one.
func NewRedis() *Redis {
	r := &Redis{subscribers: map[chan struct{}]func(store.Record){}}
	r.Empty()
	return r
}

// Empty is a restart without data.
func (r *Redis) Empty() {
	r.restart(data{map[store.Key]store.Entry{}, map[store.Key]*time.Time{}, map[string]int64{}})
}

// Snapshot returns a restart with the data as it is now.
func (r *Redis) Snapshot() (restore func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	saved := r.clone()
	return func() { r.restart(saved.clone()) }
}

func (r *Redis) restart(with data) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.data = with
	r.disconnect()
}

func (r *Redis) disconnect() {
	for over := range r.subscribers {
		close(over)
	}
	clear(r.subscribers)
}

func (r *Redis) call(ctx context.Context, do func() error) error {
	if r.Hangs.Load() {
		<-ctx.Done()
		return ctx.Err()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.Refuses.Load() {
		r.disconnect()
		return errRefused
	}
	return do()
}

func (r *Redis) write(ctx context.Context, do func() error) error {
	return r.call(ctx, func() error {
		if r.ReadOnly.Load() {
			return store.ErrReadOnly
		}
		return do()
	})
}

// follow is a call that sets its own time limit.
func (r *Redis) follow(ctx context.Context, do func()) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	return r.call(ctx, func() error {
		if r.Restricted.Load() {
			return store.ErrForbidden
		}
		do()
		return nil
	})
}

// Get implements store.Backend.
func (r *Redis) Get(ctx context.Context, keys []store.Key) ([]store.Entry, error) {
	r.Fetches.Add(1)
	return r.read(ctx, keys)
}

// Heads implements store.Backend.
func (r *Redis) Heads(ctx context.Context, keys []store.Key) ([]store.Entry, error) {
	r.Reads.Add(1)
	entries, err := r.read(ctx, keys)
	for i := range entries {
		if keys[i].Kind == store.Tokens {
			entries[i].Value = ""
		}
	}
	return entries, err
}

func (r *Redis) read(ctx context.Context, keys []store.Key) (entries []store.Entry, err error) {
	err = r.call(ctx, func() error {
		for _, k := range keys {
			entries = append(entries, r.entries[k].Live())
		}
		return nil
	})
	return entries, err
}

// Put implements store.Backend.
func (r *Redis) Put(ctx context.Context, records []store.Record) (newer []bool, err error) {
	newer = make([]bool, len(records))
	err = r.write(ctx, func() error {
		for i, record := range records {
			if newer[i] = record.Version > r.entries[record.Key].Live().Version; newer[i] {
				r.entries[record.Key] = record.Entry
				r.publish(record)
			}
		}
		return nil
	})
	return newer, err
}

func (r *Redis) publish(record store.Record) {
	if record.Kind.Revokes() && !r.Restricted.Load() {
		for _, heard := range r.subscribers {
			heard(record)
		}
	}
}

// Lock implements store.Backend.
func (r *Redis) Lock(ctx context.Context, k store.Key, ttl time.Duration) (func(), error) {
	mine := new(time.Now().Add(ttl))
	if err := r.write(ctx, func() error {
		if until := r.locks[k]; until != nil && time.Now().Before(*until) {
			return store.ErrLocked
		}
		r.locks[k] = mine
		return nil
	}); err != nil {
		return nil, err
	}
	return func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 500*time.Millisecond)
		defer cancel()
		_ = r.write(ctx, func() error { // If this fails, the lock runs out by itself.
			if r.locks[k] == mine {
				delete(r.locks, k)
			}
			return nil
		})
	}, nil
}

// Count implements store.Backend.
func (r *Redis) Count(ctx context.Context, replica string, from, to int64) (intact bool, err error) {
	err = r.write(ctx, func() error {
		held := r.counters[replica]
		if intact = held >= from; intact {
			r.counters[replica] = max(held, to)
		}
		return nil
	})
	return intact, err
}

// Subscribe implements store.Backend.
func (r *Redis) Subscribe(ctx context.Context, heard func(store.Record)) (<-chan struct{}, error) {
	over := make(chan struct{})
	if err := r.follow(ctx, func() { r.subscribers[over] = heard }); err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.subscribers[over] != nil {
			delete(r.subscribers, over)
			close(over)
		}
	})
	return over, nil
}

// Revocations implements store.Backend.
func (r *Redis) Revocations(ctx context.Context, found func(store.Record)) error {
	return r.follow(ctx, func() {
		for k, e := range r.entries {
			if k.Kind.Revokes() && e.Live() == e {
				found(store.Record{Key: k, Entry: e})
			}
		}
	})
}
