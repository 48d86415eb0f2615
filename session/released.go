package session

import (
	"context"
	"log/slog"

	"github.com/redis/go-redis/v9"

	"github.com/portner/portner/internal/ledger/store"
)

// The gateway does not need these names. They are kept for programs that use them.

// HasTokens reports whether s has a token that a short cookie would leave out.
func (s *Session) HasTokens() bool {
	return s.AccessToken != "" || s.RefreshToken != "" || s.IDToken != ""
}

// TakenOver reports whether it was the Next.js app that logged the user in.
func (s *Session) TakenOver() bool { return new(s.facts()).TakenOver() }

// With returns a copy of s with a change to its Meta.
func (s *Session) With(change func(*Meta)) *Session {
	next := *s
	change(&next.Meta)
	return &next
}

// WithTokens returns a copy of s that holds the given generation of tokens.
func (s *Session) WithTokens(tokens Tokens, generation int64) *Session {
	next := new(s.facts()).WithTokens(tokens, generation).document(tokens.Set())
	next.Kept = s.Kept
	return next
}

// Tokens returns all that WithTokens would need to make s of a short cookie.
func (s *Session) Tokens() Tokens {
	tokens, _ := new(s.facts()).In(Held{TokenSet: s.tokenSet()}).ForLedger() // Held never fails.
	return tokens
}

// Completed returns complete().
func (s *Session) Completed(complete func() *Session) *Session { return complete() }

// LedgerKeys returns derive(s).
func (s *Session) LedgerKeys(derive func(*Session) []store.Key) []store.Key { return derive(s) }

// Shared is the state that replicas share.
type Shared struct{ store *store.Shared }

// NewShared returns shared state in Redis, or in memory alone if client is nil.
func NewShared(client redis.UniversalClient, log *slog.Logger) *Shared {
	return &Shared{store.NewShared(client, log)}
}

// Close makes a last try at writing what Redis lacks.
func (s *Shared) Close() { s.store.Close() }

// Degraded reports whether Redis is configured and out of reach.
func (s *Shared) Degraded() bool { return s.store.Degraded() }

// CheckRedis does once what the gateway needs of Redis, under a key of no session.
func CheckRedis(ctx context.Context, client redis.UniversalClient) error {
	return store.CheckRedis(ctx, client)
}
