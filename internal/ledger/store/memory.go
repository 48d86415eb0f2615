package store

import (
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
)

// bounds hold for each kind by itself, so that no flood of one pushes out another.
type bounds struct {
	entries    [kinds]int // An entry takes 200 bytes, and its value.
	valueBytes int
}

// memoryBounds are for what a process may have to go by. Tokens are usually 5 kB, but can be 175 kB.
var memoryBounds = bounds{
	entries:    [kinds]int{Revoked: 100_000, Unconfirmed: maxUnconfirmed, Tokens: 8_000, Used: 20_000, RevokedCookie: 50_000},
	valueBytes: 48e6,
}

// memory is a bounded set of entries.
type memory struct {
	entries  [kinds]*lru.Cache[[16]byte, Entry]
	maxBytes int

	mu    sync.Mutex // makes each change atomic
	bytes [kinds]int
}

func newMemory(b bounds) *memory { return newWatchedMemory(b, func(Key) {}) }

// newWatchedMemory tells forgot of each key that goes.
func newWatchedMemory(b bounds, forgot func(Key)) *memory {
	m := &memory{maxBytes: b.valueBytes}
	for kind := range kinds {
		// Only a bound below one is an error.
		m.entries[kind], _ = lru.NewWithEvict(b.entries[kind], func(hash [16]byte, e Entry) {
			m.bytes[kind] -= len(e.Value)
			forgot(Key{kind, hash})
		})
	}
	return m
}

// get returns what was put under a key, be it none or expired.
func (m *memory) get(k Key) (e Entry, ok bool) { return m.entries[k.Kind].Get(k.Hash) }

func (m *memory) held(k Key) Entry {
	e, _ := m.get(k)
	return e.Live()
}

// keep reports whether e was newer than what the key held.
func (m *memory) keep(k Key, e Entry) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e.Version <= m.held(k).Version {
		return false
	}
	m.add(k, e)
	return true
}

// set is keep, whatever the key held.
func (m *memory) set(k Key, e Entry) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.add(k, e)
}

func (m *memory) add(k Key, e Entry) {
	entries := m.entries[k.Kind]
	replaced, _ := entries.Peek(k.Hash)
	m.bytes[k.Kind] += len(e.Value) - len(replaced.Value)
	entries.Add(k.Hash, e)
	for m.bytes[k.Kind] > m.maxBytes {
		entries.RemoveOldest()
	}
}

// drop removes a record, unless another has taken its place.
func (m *memory) drop(r Record) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e, _ := m.entries[r.Kind].Peek(r.Hash); e == r.Entry {
		m.entries[r.Kind].Remove(r.Hash)
	}
}

func (m *memory) clear() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, entries := range m.entries {
		entries.Purge()
	}
}

// records returns all that is held, expired or not, with what matters most first.
func (m *memory) records() (all []Record) {
	for _, kind := range [kinds]Kind{Revoked, RevokedCookie, Unconfirmed, Tokens, Used} {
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
