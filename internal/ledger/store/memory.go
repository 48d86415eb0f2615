package store

import (
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
)

// Each kind has its own bound, so that no flood of one pushes out another.
// An entry takes 200 bytes, and about 5 kB if it holds tokens.
var memoryBounds = [kinds]int{Revoked: 100_000, Unverified: 20_000, Tokens: 8_000, Used: 20_000, RevokedCookie: 50_000}

// memory is a bounded set of entries.
type memory struct {
	entries [kinds]*lru.Cache[[16]byte, Entry]
	mu      sync.Mutex // makes each change atomic
}

func newMemory() *memory { return newWatchedMemory(func(Key) {}) }

// newWatchedMemory tells forgot of each key that goes.
func newWatchedMemory(forgot func(Key)) *memory {
	m := &memory{}
	for kind := range kinds {
		// Only a bound below one is an error.
		m.entries[kind], _ = lru.NewWithEvict(memoryBounds[kind], func(hash [16]byte, _ Entry) { forgot(Key{kind, hash}) })
	}
	return m
}

func (m *memory) held(k Key) Entry {
	e, _ := m.entries[k.Kind].Get(k.Hash)
	return e.Live()
}

// keep reports whether e was newer than what the key held.
func (m *memory) keep(k Key, e Entry) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e.Version <= m.held(k).Version {
		return false
	}
	m.entries[k.Kind].Add(k.Hash, e)
	return true
}

// drop removes a record, unless another has taken its place.
func (m *memory) drop(r Record) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e, _ := m.entries[r.Kind].Peek(r.Hash); e == r.Entry {
		m.entries[r.Kind].Remove(r.Hash)
	}
}

// records returns all that is held, expired or not, with what matters most first.
func (m *memory) records() (all []Record) {
	for _, kind := range [kinds]Kind{Revoked, RevokedCookie, Unverified, Tokens, Used} {
		for _, hash := range m.entries[kind].Keys() {
			if e, ok := m.entries[kind].Peek(hash); ok {
				all = append(all, Record{Key{kind, hash}, e})
			}
		}
	}
	return all
}

func (m *memory) len() (n int) {
	for _, entries := range m.entries {
		n += entries.Len()
	}
	return n
}
