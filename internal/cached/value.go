// Package cached holds answers from outside services, so that many visitors
// cause one call and an outage leaves the last answer in use.
//
//	fresh            answer at once
//	stale or absent  start one fetch for everyone, and wait for it a while
//	fetch failed     answer with what is left; try again two seconds later
package cached

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	// retryAfter spaces out fetches that fail, or bring a stale answer.
	retryAfter = 2 * time.Second
	// overtakeAfter lets a second fetch pass one that hangs, so that a service
	// is found to be back before the first call's time limit.
	overtakeAfter = 4 * time.Second

	stalePatience    = time.Second
	troubledPatience = 200 * time.Millisecond
	// unlimited is longer than any fetch's own time limit.
	unlimited = time.Minute
)

var errSlow = errors.New("no answer yet")

// Answer is what a fetch brings.
type Answer[T any] struct {
	Value T
	// Fresh is how long the value is used without asking again.
	Fresh time.Duration
	// Stale is how much longer it is used while asking fails.
	Stale time.Duration
}

// Fetch asks the outside service. Its context outlives the visitor who
// happened to come first, so it must set its own time limit.
type Fetch[T any] func(context.Context) (Answer[T], error)

// Value is one cached answer. The zero Value is empty and ready for use.
type Value[T any] struct {
	mu          sync.Mutex
	value       T
	freshUntil  time.Time
	usableUntil time.Time
	err         error   // from the last fetch that ended
	latest      *flight // the last fetch that began
}

type flight struct {
	began    time.Time
	done     chan struct{}
	troubled bool // the fetch before it failed or hung
}

// Get returns the value, and waits as long as the fetch takes if there is none.
func (v *Value[T]) Get(ctx context.Context, fetch Fetch[T]) (T, error) {
	return v.get(ctx, unlimited, fetch)
}

// Within is Get for callers that can do without: it gives up once the fetch
// has run for patience, and much sooner during an outage.
func (v *Value[T]) Within(ctx context.Context, patience time.Duration, fetch Fetch[T]) (T, error) {
	return v.get(ctx, patience, fetch)
}

// Refetch is Get for a value that has proved wrong. It joins a running fetch,
// but does not space out new ones: the caller sets that limit.
func (v *Value[T]) Refetch(ctx context.Context, fetch Fetch[T]) (T, error) {
	v.mu.Lock()
	if now := time.Now(); v.latest == nil || !v.latest.running() || now.Sub(v.latest.began) >= overtakeAfter {
		v.begin(ctx, now, fetch)
	}
	f := v.latest
	v.mu.Unlock()

	f.wait(ctx, unlimited)
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.value, errors.Join(v.err, ctx.Err())
}

// Last returns the value as it stands, fresh or not.
func (v *Value[T]) Last() T {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.value
}

func (v *Value[T]) get(ctx context.Context, patience time.Duration, fetch Fetch[T]) (T, error) {
	now := time.Now()
	v.mu.Lock()
	if now.Before(v.freshUntil) {
		defer v.mu.Unlock()
		return v.value, nil
	}
	if v.latest == nil || v.latest.superseded(now) {
		v.begin(ctx, now, fetch)
	}
	f := v.latest
	if now.Before(v.usableUntil) {
		patience = min(patience, stalePatience)
	}
	v.mu.Unlock()

	if f.troubled && patience < unlimited {
		patience = troubledPatience
	}
	f.wait(ctx, patience)
	return v.usable()
}

func (v *Value[T]) usable() (value T, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	switch {
	case time.Now().Before(v.usableUntil):
		return v.value, nil
	case v.err != nil:
		return value, v.err
	}
	return value, errSlow
}

// begin starts a fetch. The caller holds the lock.
func (v *Value[T]) begin(ctx context.Context, now time.Time, fetch Fetch[T]) {
	f := &flight{began: now, done: make(chan struct{}), troubled: v.err != nil || v.latest != nil && v.latest.running()}
	v.latest = f
	go func() {
		defer close(f.done)
		answer, err := fetch(context.WithoutCancel(ctx))

		v.mu.Lock()
		defer v.mu.Unlock()
		now := time.Now()
		if v.latest != f && now.Before(v.freshUntil) {
			return // A later fetch has answered.
		}
		if v.err = err; err == nil {
			v.value = answer.Value
			v.freshUntil = now.Add(max(answer.Fresh, retryAfter))
			v.usableUntil = v.freshUntil.Add(answer.Stale)
		}
	}()
}

func (f *flight) running() bool {
	select {
	case <-f.done:
		return false
	default:
		return true
	}
}

func (f *flight) superseded(now time.Time) bool {
	if f.running() {
		return now.Sub(f.began) >= overtakeAfter
	}
	return now.Sub(f.began) >= retryAfter
}

func (f *flight) wait(ctx context.Context, patience time.Duration) {
	select {
	case <-f.done:
	case <-ctx.Done():
	case <-time.After(time.Until(f.began.Add(patience))):
	}
}
