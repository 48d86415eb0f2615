package session

import (
	"cmp"
	"strings"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/ledger/store"
)

const (
	// endedLife outlasts every copy of a cookie, also one sealed anew by a
	// replica that had not yet heard of the logout.
	endedLife = Lifetime + 24*time.Hour
	// lateLife covers a refresh in flight, a replayed logout token, and clocks that differ.
	lateLife = 15 * time.Minute
)

// Ledger is one site's view of the shared state.
type Ledger struct {
	shared *store.Shared
	site   *config.Site
	tokens codec
	// clients names each provider's OpenID client. A provider sends its logouts
	// to one URL for each client, so they count at every site that shares it.
	clients map[string]string
}

// NewLedger returns the ledger of a site.
func NewLedger(site *config.Site, shared *store.Shared) *Ledger {
	return &Ledger{shared: shared, site: site, tokens: codec(site.Secrets).derive(site.Name, "tokens"), clients: site.Clients()}
}

// Standing is what the ledger knows of a session.
type Standing struct {
	// Newest is the session with its newest tokens; the same one if it has them.
	Newest *Session
	Ended  bool
	// Unfinished means ended with all its user's sessions, and not yet by End,
	// whose caller has its tokens revoked.
	Unfinished bool
	// Used is the last use, in Unix milliseconds, where the site has an idle timeout.
	Used int64
}

type sealedTokens struct {
	Session    string `json:"session"`
	Generation int64  `json:"gen"`
	Tokens
}

func (l *Ledger) key(kind store.Kind, scope, provider, name string) store.Key {
	if client, ok := l.clients[provider]; ok {
		return store.Key{Kind: kind, Hash: digest.Sum(client, scope, name)}
	}
	return store.Key{Kind: kind, Hash: digest.Sum(l.site.Name, scope, provider, name)}
}

func (l *Ledger) sessionKey(kind store.Kind, s *Session) store.Key {
	return l.key(kind, "session", "", s.Meta.ID)
}

// userKey is this site's alone, also where another site shares the provider's client.
func (l *Ledger) userKey(field, provider, name string) store.Key {
	return store.Key{Kind: store.Ended, Hash: digest.Sum(l.site.Name, "user by "+field, provider, name)}
}

// Check may be up to a second behind other replicas.
func (l *Ledger) Check(s *Session) Standing { return l.check(s, store.ReadLease) }

// CheckNow asks Redis, if there is one.
func (l *Ledger) CheckNow(s *Session) Standing { return l.check(s, 0) }

// The first of a session's keys are its own, and its user's at this site. The rest are
// for a provider's logouts, and the outside cookies that it came from.
const (
	endedKey = iota
	tokensKey
	usedKey
	userKey
	pupilKey
	firstGroupKey
)

func (l *Ledger) keysOf(s *Session) []store.Key {
	if s.keys != nil {
		if known := s.keys.Load(); known != nil {
			return *known
		}
	}
	own := l.sessionKey(store.Ended, s).Hash
	keys := append(make([]store.Key, 0, 9), store.Key{Kind: store.Ended, Hash: own}, store.Key{Kind: store.Tokens, Hash: own}, store.Key{Kind: store.Used, Hash: own})
	var uniID string
	if s.Pupil != nil {
		uniID = s.Pupil.UniID
	}
	keys = append(keys, l.userKey("sub", s.Type, s.Meta.Subject), l.userKey("uniid", s.Type, uniID))
	if s.Meta.ProviderSession != "" {
		login := l.key(store.Ended, "sid", s.Type, s.Meta.ProviderSession)
		keys = append(keys, login, store.Key{Kind: store.Unverified, Hash: login.Hash})
	}
	if s.Meta.Subject != "" {
		keys = append(keys, l.key(store.Ended, "sub", s.Type, s.Meta.Subject))
		if s.Meta.ProviderSession == "" {
			keys = append(keys, l.key(store.Ended, "sub without sid", s.Type, s.Meta.Subject))
		}
	}
	for credential := range strings.FieldsSeq(s.Meta.Sources) {
		keys = append(keys, l.retiredKey(credential))
	}
	if s.keys != nil {
		s.keys.Store(&keys)
	}
	return keys
}

func (l *Ledger) check(s *Session, maxAge time.Duration) Standing {
	keys := l.keysOf(s)
	l.shared.Sync(keys, maxAge)
	standing := Standing{Newest: s, Ended: l.shared.Read(keys[endedKey]).Version > 0}
	if l.site.IdleTimeout > 0 {
		standing.Used = max(s.Meta.Used, l.shared.Read(keys[usedKey]).Version)
	}
	for i := userKey; i < len(keys) && !standing.Ended; i++ {
		endedAt := l.shared.Read(keys[i]).Version
		// A retired cookie also ends later sessions, made by a replica that had not heard.
		standing.Ended = endedAt > 0 && (endedAt >= s.Meta.Started || keys[i].Kind == store.Retired)
		standing.Unfinished = standing.Ended && i < firstGroupKey
		// Its own mark cannot be crowded out by more hearsay. Adopted sessions
		// get none, since one outside login can make any number of them.
		if standing.Ended && keys[i].Kind == store.Unverified && s.Meta.Binding == "" {
			l.mark(s)
		}
	}
	if tokens := l.shared.Read(keys[tokensKey]); tokens.Version > s.Meta.Generation {
		var sealed sealedTokens
		if l.tokens.open(tokens.Value, &sealed) && sealed.Session == s.Meta.ID && sealed.Generation == tokens.Version {
			standing.Newest = s.WithTokens(sealed.Tokens, sealed.Generation)
		}
	}
	return standing
}

// Lock takes the right to refresh a session.
func (l *Ledger) Lock(s *Session, ttl time.Duration) (unlock func(), ok bool) {
	return l.shared.Lock(l.sessionKey(store.Tokens, s), ttl)
}

// Degraded reports whether other replicas may know things that this one does not.
func (l *Ledger) Degraded() bool { return l.shared.Degraded() }

// Renew returns s with its next generation of tokens, and leads older cookies to them.
func (l *Ledger) Renew(s *Session, tokens Tokens) (*Session, error) {
	generation, life := s.Meta.Generation+1, time.Until(tokens.RefreshExpires)+lateLife
	seal, err := l.tokens.seal(sealedTokens{s.Meta.ID, generation, tokens}, life)
	if err != nil {
		return nil, err
	}
	l.shared.Write(l.sessionKey(store.Tokens, s), store.NewEntry(generation, seal, life))
	return s.WithTokens(tokens, generation), nil
}

// Touch records that a session was used just now.
func (l *Ledger) Touch(s *Session) {
	l.shared.Write(l.sessionKey(store.Used, s), store.NewEntry(time.Now().UnixMilli(), "", Lifetime))
}

// End kills every copy of a session, erases its tokens, and retires the given
// credentials. It returns the session with its newest tokens, and whether it was live until now.
func (l *Ledger) End(s *Session, credentials ...string) (newest *Session, wasLive bool) {
	if standing := l.Check(s); standing.Ended && !standing.Unfinished {
		return standing.Newest, false
	}
	// First, or a request that finds the session ended could adopt them anew.
	for _, credential := range credentials {
		l.Retire(credential)
	}
	// Mark, then read. A refresh writes, then looks for the mark, so one of
	// the two always sees tokens that need revoking.
	wasLive = l.mark(s)
	if s.RefreshToken == "" {
		return s, wasLive
	}
	newest = l.CheckNow(s).Newest
	l.shared.Write(l.sessionKey(store.Tokens, s), store.NewEntry(store.FinalVersion, "", lateLife))
	return newest, wasLive
}

func (l *Ledger) mark(s *Session) bool {
	return l.shared.Write(l.sessionKey(store.Ended, s), store.NewEntry(store.FinalVersion, "", endedLife))
}

// EndLogin ends the sessions that have come from one login at a provider.
// verified says whether the provider is known to be the one who asks.
func (l *Ledger) EndLogin(provider, providerSession string, verified bool) {
	kind := store.Unverified
	if verified {
		kind = store.Ended
	}
	l.endNow(l.key(kind, "sid", provider, providerSession), endedLife)
}

// EndUser ends the sessions that a user has now, and none that begin later.
// With onlyUnnamed it ends just those that EndLogin cannot name, for want of a sid.
func (l *Ledger) EndUser(provider, subject string, onlyUnnamed bool) {
	scope := "sub"
	if onlyUnnamed {
		scope = "sub without sid"
	}
	l.endNow(l.key(store.Ended, scope, provider, subject), endedLife)
}

// EndUserHere ends the sessions that a user has now at this site.
func (l *Ledger) EndUserHere(provider, subject string) {
	l.endNow(l.userKey("sub", provider, subject), endedLife)
	if !l.site.SharedClients[l.clients[provider]] {
		l.EndUser(provider, subject, false) // The first release's replicas read only this.
	}
}

// EndPupilHere is EndUserHere for a pupil who is known by uniid.
func (l *Ledger) EndPupilHere(provider, uniID string) {
	l.endNow(l.userKey("uniid", provider, uniID), endedLife)
}

// Began returns the time of a session's login. For one that the app made, or that
// was adopted, that is when it was first seen: it can be taken up any number of times.
func (l *Ledger) Began(s *Session) time.Time {
	if !s.TakenOver() && s.Meta.Binding == "" {
		return time.UnixMilli(s.Meta.Started)
	}
	var keys []store.Key // One for each outside cookie, so that adding another changes nothing.
	for credential := range strings.SplitSeq(s.Meta.Sources, " ") {
		keys = append(keys, l.key(store.Used, "first seen", "", cmp.Or(s.Meta.ProviderSession, s.Meta.ID)+credential))
	}
	l.shared.Sync(keys, store.ReadLease)
	// The higher version wins, so times are stored counting down.
	version := store.FinalVersion - cmp.Or(s.Meta.Started, time.Now().UnixMilli())
	for _, k := range keys {
		version = max(version, l.shared.Read(k).Version)
	}
	for _, k := range keys {
		if l.shared.Read(k).Version < version {
			l.shared.Write(k, store.NewEntry(version, "", l.site.MaxSessionAge+retiredLife))
		}
	}
	return time.UnixMilli(store.FinalVersion - version)
}

func (l *Ledger) retiredKey(credential string) store.Key {
	return l.key(store.Retired, "cookie", "", credential)
}

// Retire bars an outside cookie, named by its digest, from logging anyone in,
// and ends the sessions that have come from it.
func (l *Ledger) Retire(credential string) {
	l.endNow(l.retiredKey(credential), retiredLife)
}

// Retired reports whether Retire has named this credential.
func (l *Ledger) Retired(credential string) bool {
	k := l.retiredKey(credential)
	l.shared.Sync([]store.Key{k}, store.ReadLease)
	return l.shared.Read(k).Version > 0
}

// FirstUse reports whether a provider's logout token is new, and remembers it.
func (l *Ledger) FirstUse(provider, tokenID string) bool {
	return l.shared.Write(l.key(store.Unverified, "jti", provider, tokenID), store.NewEntry(store.FinalVersion, "", lateLife))
}

func (l *Ledger) endNow(k store.Key, life time.Duration) {
	l.shared.Write(k, store.NewEntry(time.Now().UnixMilli(), "", life))
}
