package session

import (
	"context"
	"errors"
	"time"
)

// backend is where shared state lives: in memory or in Redis.
//
// Of two entries under one key, the higher version wins. So writes may come
// late, twice or out of order, and an entry of finalVersion is a deletion that
// no write in flight can undo.
type backend interface {
	// get returns one entry for each key, the zero entry where there is none.
	get(ctx context.Context, keys []key) ([]entry, error)
	// put reports whether e was newer than what the key held.
	put(ctx context.Context, k key, e entry) (bool, error)
	// lock returns errLocked while another holder has neither unlocked nor run out of ttl.
	lock(ctx context.Context, k key, ttl time.Duration) (unlock func(), err error)
}

var errLocked = errors.New("locked")

// key is a digest that does not depend on the secret, so that logouts hold
// when the secret changes.
type key struct {
	kind kind
	hash [16]byte
}

type kind uint8

const (
	// kindEnded marks a logout. For a group of sessions, the version is its time.
	kindEnded kind = iota
	// kindHearsay is kindEnded on the word of a request that anyone can send.
	kindHearsay
	// kindTokens holds a session's newest tokens, sealed, under their generation.
	kindTokens
	// kindUsed holds the time of a session's last use, as its version.
	kindUsed
	// kindRetired marks an outside cookie that was logged out.
	kindRetired
	kinds
)

var kindNames = [kinds]string{"ended", "hearsay", "tokens", "used", "retired"}

type entry struct {
	version int64
	expires int64 // Unix milliseconds
	value   string
}

// finalVersion is the highest that Redis's Lua compares exactly.
const finalVersion = 1<<53 - 1

func newEntry(version int64, value string, ttl time.Duration) entry {
	return entry{version: version, expires: time.Now().Add(ttl).UnixMilli(), value: value}
}
