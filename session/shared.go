package session

import (
	"context"
	"log/slog"

	"github.com/redis/go-redis/v9"

	"github.com/portner/portner/internal/ledger/store"
)

// The ledger's stores are internal. These names are kept for programs that use them.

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
