package cached

import "sync"

// Recent holds at least the last keys that were put, and at most twice as many. It forgets them in bulk, so where
// nearly every key is new it costs a fraction of an LRU. With no pointers in K and V, it costs the collector nothing.
type Recent[K comparable, V any] struct {
	mu           sync.Mutex
	newer, older map[K]V
	size         int
}

// NewRecent returns a Recent of at least size keys.
func NewRecent[K comparable, V any](size int) *Recent[K, V] {
	return &Recent[K, V]{newer: map[K]V{}, older: map[K]V{}, size: size}
}

// Get returns the value for key, if there is one.
func (r *Recent[K, V]) Get(key K) (V, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	value, ok := r.newer[key]
	if !ok {
		value, ok = r.older[key]
	}
	return value, ok
}

// Put sets the value for key.
func (r *Recent[K, V]) Put(key K, value V) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.newer) >= r.size {
		clear(r.older)
		r.newer, r.older = r.older, r.newer
	}
	r.newer[key] = value
}

// Remove forgets key.
func (r *Recent[K, V]) Remove(key K) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.newer, key)
	delete(r.older, key)
}
