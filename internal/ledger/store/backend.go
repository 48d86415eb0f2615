// Package store keeps the ledger's entries: in memory, on disk or in Redis.
package store

import (
	"context"
	"errors"
	"time"
)

// Backend is where shared state lives: in memory or in Redis.
//
// Of two entries under one key, the higher version wins. So writes may come
// late, twice or out of order, and an entry of FinalVersion is a deletion that
// no write in flight can undo.
type Backend interface {
	// Get returns one entry for each key, the zero entry where there is none.
	Get(ctx context.Context, keys []Key) ([]Entry, error)
	// Put reports whether e was newer than what the key held.
	Put(ctx context.Context, k Key, e Entry) (bool, error)
	// Lock returns ErrLocked while another holder has neither unlocked nor run out of ttl.
	Lock(ctx context.Context, k Key, ttl time.Duration) (unlock func(), err error)
}

// ErrLocked means that another holder has the lock.
var ErrLocked = errors.New("locked")

// Key is a digest that does not depend on the secret, so that logouts hold
// when the secret changes.
type Key struct {
	Kind Kind
	Hash [16]byte
}

// Kind is what an entry is about.
type Kind uint8

const (
	// Ended marks a logout. For a group of sessions, the version is its time.
	Ended Kind = iota
	// Unverified is Ended on the word of a request that anyone can send.
	Unverified
	// Tokens holds a session's newest tokens, sealed, under their generation.
	Tokens
	// Used holds the time of a session's last use, as its version.
	Used
	// Retired marks an outside cookie that was logged out.
	Retired
	kinds
)

var kindNames = [kinds]string{"ended", "hearsay", "tokens", "used", "retired"}

// Entry is what a key holds. The zero Entry is none.
type Entry struct {
	Version int64
	Expires int64 // Unix milliseconds
	Value   string
}

// FinalVersion is the highest that Redis's Lua compares exactly.
const FinalVersion = 1<<53 - 1

// NewEntry returns an entry that expires after ttl.
func NewEntry(version int64, value string, ttl time.Duration) Entry {
	return Entry{Version: version, Expires: time.Now().Add(ttl).UnixMilli(), Value: value}
}
