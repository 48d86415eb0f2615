package session

import (
	"encoding/json"
	"hash/maphash"
	"strings"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/portner/portner/internal/cached"
)

// cacheSize covers the visitors of the last few seconds, who are the ones to
// send more requests. An entry takes about 8 kB, and more with large tokens on the server.
const cacheSize = 1024

// Cache remembers opened seals for all sites, which saves decrypting and
// parsing. It decides nothing: expiry and logout are checked on every request.
type Cache struct {
	entries *lru.Cache[cacheKey, *opened]
	// A seal is kept only when it comes a second time, so those that come once cost no memory.
	seenOnce *lru.Cache[uint64, struct{}]
	seed     maphash.Seed
}

// A new secret makes a new Store, which finds none of the old one's entries.
type cacheKey struct {
	store *Store
	seal  string
}

// opened is a session as a cookie holds it.
type opened struct {
	session  *Session
	seal     string
	deadline time.Time
	// outdated means sealed by the app or with an old secret.
	outdated bool
	public   atomic.Pointer[[]byte]
}

// standsFor reports whether s is the cookie's session, as it is or as the ledger completed it.
func (o *opened) standsFor(s *Session) bool {
	return s == o.session || s != nil && s.memo != nil && s.memo.cookie == o.session && s.memo.completed.Load() == s
}

// NewCache returns an empty Cache.
func NewCache() *Cache {
	return &Cache{cached.NewLRU[cacheKey, *opened](cacheSize), cached.NewLRU[uint64, struct{}](cacheSize), maphash.MakeSeed()}
}

func (s *Store) lookUp(seal string) *opened {
	if found, ok := s.cache.entries.Get(cacheKey{s, seal}); ok {
		if !found.deadline.IsZero() && !time.Now().Before(found.deadline) {
			return nil
		}
		return found
	}
	found := s.open(seal)
	if found == nil {
		return nil
	}
	if again, _ := s.cache.seenOnce.ContainsOrAdd(maphash.String(s.cache.seed, seal), struct{}{}); again {
		found.seal = strings.Clone(seal) // Or the cache would hold on to the whole Cookie header.
		s.cache.entries.Add(cacheKey{s, found.seal}, found)
	}
	return found
}

// PublicJSON encodes view(s), or finds it ready from an earlier request with
// the same cookie. A Store must always be given the same view.
func (c *Cookies) PublicJSON(s *Session, view func(*Session) Public) ([]byte, error) {
	fromCookie := c.next != nil && c.next.standsFor(s) && !s.Short()
	if fromCookie {
		if ready := c.next.public.Load(); ready != nil {
			return *ready, nil
		}
	}
	encoded, err := json.Marshal(view(s)) //nolint:gosec // The view decides which tokens are shown.
	if fromCookie && err == nil {
		c.next.public.Store(&encoded)
	}
	return encoded, err
}
