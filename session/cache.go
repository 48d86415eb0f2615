package session

import (
	"encoding/json"
	"hash/maphash"
	"sync/atomic"
	"time"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session/iron"
)

// The cache has room for about cacheSessions of the usual size.
const cacheBytes, cacheSessions = 22e6, 12_000

// Cache remembers the facts in seals for all sites, which saves decrypting and parsing. It holds no seal,
// and no token but a patron's and the library's, which are short. It decides nothing: expiry and logout are checked on every request.
type Cache struct {
	entries *cached.Sized[cacheKey, *opened]
	// A seal is kept only when it comes a second time, so those that come once cost no memory.
	seenOnce *cached.Recent[uint64, bool]
	seed     maphash.Seed
}

// cacheKey stands for a seal. Only someone who has had the seal knows its MAC, and the hash tells it from a damaged copy.
type cacheKey struct {
	// A new secret makes a new Store, which finds none of the old one's entries.
	store *Store
	mac   [macSize]byte
	hash  uint64
}

// macSize is that of an HMAC-SHA256 in base64.
const macSize = 43

// opened is what a seal says, but for its tokens.
type opened struct {
	facts    Facts
	deadline time.Time
	// outdated means sealed by the app or with an old secret.
	outdated bool

	// What follows from the facts is worked out once, when it is first needed.
	public atomic.Pointer[[]byte]
	keys   atomic.Pointer[[]store.Key]
}

// size counts the texts twice, since public may come to repeat them.
func (o *opened) size() int {
	const fixed = 900
	f := &o.facts
	texts := len(f.PatronToken) + len(f.LibraryToken) + len(f.Meta.Subject) + len(f.Meta.ProviderSession) +
		len(f.Meta.Sources) + len(f.Meta.Grants) + len(f.Meta.Chosen) + len(f.Meta.FromUserinfo) + len(f.Meta.HeaderClaims)
	if f.Pupil != nil {
		texts += 24 * len(f.Pupil.Institutions)
	}
	return fixed + 2*(texts+claims.Size(f.User)) - claims.Size(map[string]any{})
}

// NewCache returns an empty Cache.
func NewCache() *Cache {
	return &Cache{cached.NewSized[cacheKey, *opened](cacheBytes), cached.NewRecent[uint64, bool](cacheSessions), maphash.MakeSeed()}
}

func (s *Store) lookUp(seal string) *opened {
	macAt := len(seal) - len(iron.Suffix) - macSize
	if macAt < 0 {
		return nil
	}
	key := cacheKey{store: s, hash: maphash.String(s.cache.seed, seal)}
	copy(key.mac[:], seal[macAt:])
	if found, ok := s.cache.entries.Get(key); ok {
		if !found.deadline.IsZero() && !time.Now().Before(found.deadline) {
			return nil
		}
		return found
	}
	found := s.open(seal)
	if found == nil {
		return nil
	}
	if again, _ := s.cache.seenOnce.Get(key.hash); again {
		s.cache.entries.Add(key, found, found.size())
	} else {
		s.cache.seenOnce.Put(key.hash, true)
	}
	return found
}

// LedgerKeys returns derive(f), or finds that ready from an earlier request with the same cookie.
func (f *Facts) LedgerKeys(derive func(*Facts) []store.Key) []store.Key {
	if f.cookie == nil {
		return derive(f)
	}
	if f.cookie.keys.Load() == nil {
		f.cookie.keys.Store(new(derive(f)))
	}
	return *f.cookie.keys.Load()
}

// PublicJSON encodes view(f), or finds it ready from an earlier request with the
// same cookie. A Store must always be given the same view.
func (f *Facts) PublicJSON(view func(*Facts) Public) ([]byte, error) {
	fromCookie := f.cookie != nil && !f.cookie.facts.Meta.MoreUser
	if fromCookie {
		if ready := f.cookie.public.Load(); ready != nil {
			return *ready, nil
		}
	}
	encoded, err := json.Marshal(view(f)) //nolint:gosec // The view decides which tokens are shown.
	if fromCookie && err == nil {
		f.cookie.public.Store(&encoded)
	}
	return encoded, err
}
