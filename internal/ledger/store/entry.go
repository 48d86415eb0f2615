package store

import "time"

// Key is a digest that does not depend on the secret, so that logouts hold
// when the secret changes.
type Key struct {
	Kind Kind
	Hash [16]byte
}

// Kind is what an entry is about.
type Kind uint8

const (
	// Revoked marks a logout. For a group of sessions, the version is its time.
	Revoked Kind = iota
	// Unconfirmed is Revoked on the word of a request that anyone can send.
	Unconfirmed
	// Tokens holds a session's newest tokens, sealed, under their generation.
	// Its hash is that of the session's Revoked.
	Tokens
	// Used holds the time of a session's last use, as its version.
	Used
	// RevokedCookie marks an outside cookie that was logged out.
	RevokedCookie
	kinds
)

// maxUnconfirmed bounds the one kind that needs no login, in every store. Beyond it, each new entry pushes out another.
const maxUnconfirmed = 100_000

// storedNames are the kinds in Redis's keys and the file's buckets. They are part of the format, and cannot follow the code's names.
var storedNames = [kinds]string{Revoked: "ended", Unconfirmed: "hearsay", Tokens: "tokens", Used: "used", RevokedCookie: "retired"}

// Revokes reports whether entries of this kind take access away.
func (k Kind) Revokes() bool { return k == Revoked || k == Unconfirmed || k == RevokedCookie }

// Entry is what a key holds. The zero Entry is none.
//
// Of two entries under one key, the higher version wins. So writes may come
// late, twice or out of order, and an entry of FinalVersion is a deletion that
// no write in flight can undo.
type Entry struct {
	Version int64
	Expires int64 // Unix milliseconds
	Value   string
}

// FinalVersion is the highest that Redis's Lua compares exactly.
const FinalVersion = 1<<53 - 1

const (
	// RevokedLife outlasts the 7 days of every copy of a cookie, also one
	// sealed anew by a replica that had not yet heard of the logout.
	RevokedLife = 8 * 24 * time.Hour
	// TokenPatience is how long a logout waits for its session's tokens: the life of a pupil's unused session at the broker.
	TokenPatience = 30 * time.Minute
)

// NewEntry returns an entry that expires after ttl.
func NewEntry(version int64, value string, ttl time.Duration) Entry {
	return Entry{Version: version, Expires: time.Now().Add(ttl).UnixMilli(), Value: value}
}

// Live returns e, or none once it has expired.
func (e Entry) Live() Entry {
	if e.Version > 0 && time.Now().UnixMilli() < e.Expires {
		return e
	}
	return Entry{}
}

// lifeLeft is in milliseconds, and at least one, as Redis wants it.
func (e Entry) lifeLeft() int64 { return max(e.Expires-time.Now().UnixMilli(), 1) }

func (e Entry) withoutValue() Entry { return Entry{Version: e.Version, Expires: e.Expires} }

// Record is an entry with its key.
type Record struct {
	Key
	Entry
}
