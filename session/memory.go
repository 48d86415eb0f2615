package session

import (
	"context"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/portner/portner/internal/cached"
)

// Each kind has its own bound, so that no flood of one pushes out another.
// An entry takes 200 bytes, and about 5 kB if it holds tokens.
var memoryBounds = [kinds]int{kindEnded: 100_000, kindHearsay: 20_000, kindTokens: 8_000, kindUsed: 20_000, kindRetired: 50_000}

// memory is the backend of one process.
type memory struct {
	entries [kinds]*lru.Cache[[16]byte, entry]

	mu    sync.Mutex // makes put atomic, and guards locks
	locks map[key]*time.Time
}

func newMemory() *memory {
	m := &memory{locks: map[key]*time.Time{}}
	for kind, bound := range memoryBounds {
		m.entries[kind] = cached.NewLRU[[16]byte, entry](bound)
	}
	return m
}

func (m *memory) held(k key) entry {
	if e, ok := m.entries[k.kind].Get(k.hash); ok && time.Now().UnixMilli() < e.expires {
		return e
	}
	return entry{}
}

func (m *memory) keep(k key, e entry) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e.version <= m.held(k).version {
		return false
	}
	m.entries[k.kind].Add(k.hash, e)
	return true
}

func (m *memory) get(_ context.Context, keys []key) ([]entry, error) {
	entries := make([]entry, len(keys))
	for i, k := range keys {
		entries[i] = m.held(k)
	}
	return entries, nil
}

func (m *memory) put(_ context.Context, k key, e entry) (bool, error) { return m.keep(k, e), nil }

func (m *memory) lock(_ context.Context, k key, ttl time.Duration) (func(), error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if until, held := m.locks[k]; held && time.Now().Before(*until) {
		return nil, errLocked
	}
	mine := new(time.Now().Add(ttl))
	m.locks[k] = mine
	return func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.locks[k] == mine {
			delete(m.locks, k)
		}
	}, nil
}
