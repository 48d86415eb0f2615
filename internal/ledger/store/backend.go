package store

import (
	"context"
	"errors"
	"time"
)

// Backend is what replicas share: Redis, or its stand-in.
type Backend interface {
	// Get returns one entry for each key, the zero entry where there is none.
	Get(ctx context.Context, keys []Key) ([]Entry, error)
	// Heads is Get without the values of tokens, which are large.
	Heads(ctx context.Context, keys []Key) ([]Entry, error)
	// Put reports for each record whether it was newer than what its key held.
	// The revocations among those go to all subscribers.
	Put(ctx context.Context, records []Record) (newer []bool, err error)
	// Lock returns ErrLocked while another holder has neither unlocked nor run out of ttl.
	Lock(ctx context.Context, k Key, ttl time.Duration) (unlock func(), err error)
	// Count raises a replica's counter on every shard. A shard that has less than
	// from has lost writes. It is left as it is, so that the next call finds the loss too if this answer never arrives.
	Count(ctx context.Context, replica string, from, to int64) (intact bool, err error)

	// Subscribe passes on the revocations that are put from now on. It closes over once
	// ctx has ended or the subscription has broken. It sets its own time limits.
	Subscribe(ctx context.Context, heard func(Record)) (over <-chan struct{}, err error)
	// Revocations passes on the revocations that are there already. It sets its own time limits.
	Revocations(ctx context.Context, found func(Record)) error
}

var (
	// ErrLocked means that another holder has the lock.
	ErrLocked = errors.New("locked")
	// ErrReadOnly means that a write was turned down, so reads may still work.
	ErrReadOnly = errors.New("a write was turned down")
	// ErrForbidden means that Subscribe or Revocations lacks a permission.
	ErrForbidden = errors.New("replicas cannot tell each other of logouts")
)
