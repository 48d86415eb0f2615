package store

import (
	"context"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/portner/portner/internal/cached"
)

// Each kind has its own bound, so that no flood of one pushes out another.
// An entry takes 200 bytes, and about 5 kB if it holds tokens.
var memoryBounds = [kinds]int{Ended: 100_000, Unverified: 20_000, Tokens: 8_000, Used: 20_000, Retired: 50_000}

// memory is the backend of one process.
type memory struct {
	entries [kinds]*lru.Cache[[16]byte, Entry]

	mu    sync.Mutex // makes put atomic, and guards locks
	locks map[Key]*time.Time
}

func newMemory() *memory {
	m := &memory{locks: map[Key]*time.Time{}}
	for kind, bound := range memoryBounds {
		m.entries[kind] = cached.NewLRU[[16]byte, Entry](bound)
	}
	return m
}

func (m *memory) held(k Key) Entry {
	if e, ok := m.entries[k.Kind].Get(k.Hash); ok && time.Now().UnixMilli() < e.Expires {
		return e
	}
	return Entry{}
}

func (m *memory) keep(k Key, e Entry) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e.Version <= m.held(k).Version {
		return false
	}
	m.entries[k.Kind].Add(k.Hash, e)
	return true
}

func (m *memory) Get(_ context.Context, keys []Key) ([]Entry, error) {
	entries := make([]Entry, len(keys))
	for i, k := range keys {
		entries[i] = m.held(k)
	}
	return entries, nil
}

func (m *memory) Put(_ context.Context, k Key, e Entry) (bool, error) { return m.keep(k, e), nil }

func (m *memory) Lock(_ context.Context, k Key, ttl time.Duration) (func(), error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if until, held := m.locks[k]; held && time.Now().Before(*until) {
		return nil, ErrLocked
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
