// Package ledger knows what a cookie cannot: that its session has been revoked,
// has newer tokens, or was used elsewhere. For a short cookie it has all the tokens.
//
//	Facts ── Ledger (one for each site) ──▶ store (memory, disk or Redis)
package ledger

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/seal"
	"github.com/portner/portner/session"
)

// lateLife covers a refresh in flight, a replayed logout token, and clocks that differ.
const lateLife = 15 * time.Minute

// Ledger is one site's view of the store.
type Ledger struct {
	store   *store.Shared
	site    *config.Site
	tokens  seal.Codec
	clients map[string]string
	// entries is for the cookies that do not say all: those with large claims, and those that have missed a refresh.
	entries *cached.Sized[entryKey, *entryFacts]
}

// New returns the ledger of a site.
func New(site *config.Site, shared *store.Shared, cacheBytes int) *Ledger {
	return &Ledger{
		store: shared, site: site, tokens: seal.Codec(site.Secrets).Derive(site.Name, "tokens"), clients: site.Clients(),
		entries: cached.NewSized[entryKey, *entryFacts](cacheBytes),
	}
}

// Record is what the ledger knows of a session.
type Record struct {
	// Newest is the session with its newest tokens; the same pointer if it was complete, and the ledger has none newer.
	// It is Partial only if the ledger cannot complete it.
	Newest *session.Facts
	// Unreadable means that the ledger has newer tokens than Newest, which do not open with this site's secrets.
	Unreadable bool
	Revocation Revocation
	// LastUse is in Unix milliseconds, and zero while the session's use is not timed.
	LastUse int64
}

// Revocation says whether a session has been revoked.
type Revocation int

const (
	// NotRevoked leaves the session to its own dates.
	NotRevoked Revocation = iota
	// Revoked needs nothing more done.
	Revoked
	// UserRevoked means that all its user's sessions were revoked, but its own tokens
	// are not yet revoked at the provider. Revoke makes it Revoked.
	UserRevoked
)

// Revoked reports whether the session has been revoked in either way.
func (r Record) Revoked() bool { return r.Revocation != NotRevoked }

// Lookup may be up to a second behind other replicas.
func (l *Ledger) Lookup(s *session.Facts) Record { return l.lookup(s, store.ReadLease) }

// LookupNow asks Redis, if there is one.
func (l *Ledger) LookupNow(s *session.Facts) Record { return l.lookup(s, 0) }

func (l *Ledger) lookup(s *session.Facts, maxAge time.Duration) Record {
	keys := s.LedgerKeys(l.keysOf)
	l.store.Sync(keys, maxAge)
	record := Record{Revocation: l.revocation(s, keys), LastUse: lastUse(s, l.store.Read(keys[usedKey]))}
	record.Newest, record.Unreadable = l.newest(s, keys[tokensKey])
	return record
}

// read returns an entry as other replicas had it at most maxAge ago.
func (l *Ledger) read(k store.Key, maxAge time.Duration) store.Entry {
	l.store.Sync([]store.Key{k}, maxAge)
	return l.store.Read(k)
}

// Lock takes the right to refresh a session.
func (l *Ledger) Lock(s *session.Facts, ttl time.Duration) (unlock func(), ok bool) {
	return l.store.Lock(l.sessionKey(store.Tokens, s), ttl)
}

// Degraded reports whether other replicas may know things that this one does not.
func (l *Ledger) Degraded() bool { return l.store.Degraded() }

// Unsaved reports whether a restart now would forget something.
func (l *Ledger) Unsaved() bool { return l.store.Unsaved() }

// Began returns the time of a session's login. For one that the app made, or that
// was adopted, that is when it was first seen: it can be taken up any number of times.
func (l *Ledger) Began(s *session.Facts) time.Time {
	if !s.TakenOver() && s.Meta.Binding == "" {
		return time.UnixMilli(s.Meta.Started)
	}
	var keys []store.Key // One for each outside cookie, so that adding another changes nothing.
	for credential := range strings.SplitSeq(s.Meta.Sources, " ") {
		keys = append(keys, l.key(store.Used, "first seen", "", cmp.Or(s.Meta.ProviderSession, s.Meta.ID)+credential))
	}
	l.store.Sync(keys, store.ReadLease)
	// The higher version wins, so times are stored counting down.
	version := store.FinalVersion - cmp.Or(s.Meta.Started, time.Now().UnixMilli())
	for _, k := range keys {
		version = max(version, l.store.Read(k).Version)
	}
	// Once one cookie has an entry, no more are added: a visitor could send any number of invented cookies beside it.
	known := slices.ContainsFunc(keys, l.holds)
	for _, k := range keys {
		if l.store.Read(k).Version < version && (!known || l.holds(k)) {
			l.store.Write(k, store.NewEntry(version, "", l.site.MaxSessionAge+cookieLife))
		}
	}
	return time.UnixMilli(store.FinalVersion - version)
}
