package cached

import lru "github.com/hashicorp/golang-lru/v2"

// NewLRU returns a cache of a size that the caller knows to be positive.
func NewLRU[K comparable, V any](size int) *lru.Cache[K, V] {
	cache, err := lru.New[K, V](size)
	if err != nil {
		panic(err)
	}
	return cache
}

// Map holds a Value for each of its most recently used keys.
type Map[K comparable, T any] struct {
	values *lru.Cache[K, *Value[T]]
}

// NewMap returns a Map of at most size keys.
func NewMap[K comparable, T any](size int) Map[K, T] {
	return Map[K, T]{NewLRU[K, *Value[T]](size)}
}

// At returns the Value for key, which is empty the first time.
func (m Map[K, T]) At(key K) *Value[T] {
	return GetOrAdd(m.values, key, func() *Value[T] { return new(Value[T]) })
}

// Forget drops the Value for key.
func (m Map[K, T]) Forget(key K) { m.values.Remove(key) }

// GetOrAdd returns the entry for key, and makes it if there is none. Callers
// that race all get the same one.
func GetOrAdd[K comparable, V any](cache *lru.Cache[K, V], key K, create func() V) V {
	if value, ok := cache.Get(key); ok {
		return value
	}
	value := create()
	if earlier, ok, _ := cache.PeekOrAdd(key, value); ok {
		return earlier
	}
	return value
}
