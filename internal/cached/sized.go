package cached

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// entryBytes is what an entry takes in the list and the map, with a key of usual size.
const entryBytes = 200

// Sized is a cache that is bounded in bytes. The least recently used entries go first.
type Sized[K comparable, V any] struct {
	mu      sync.Mutex
	entries *simplelru.LRU[K, sized[V]]
	room    int
}

type sized[V any] struct {
	value V
	bytes int
}

// NewSized returns an empty cache.
func NewSized[K comparable, V any](maxBytes int) *Sized[K, V] {
	c := &Sized[K, V]{room: maxBytes}
	// Only a bound below one is an error.
	c.entries, _ = simplelru.NewLRU(math.MaxInt, func(_ K, gone sized[V]) { c.room += gone.bytes })
	return c
}

// Get returns the value for key, if there is one.
func (c *Sized[K, V]) Get(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	found, ok := c.entries.Get(key)
	return found.value, ok
}

// Add keeps a value that takes about the given bytes of memory.
func (c *Sized[K, V]) Add(key K, value V, bytes int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries.Remove(key)
	c.entries.Add(key, sized[V]{value, bytes + entryBytes})
	for c.room -= bytes + entryBytes; c.room < 0; {
		c.entries.RemoveOldest()
	}
}

// Remove forgets key.
func (c *Sized[K, V]) Remove(key K) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries.Remove(key)
}
