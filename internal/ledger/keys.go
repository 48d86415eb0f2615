package ledger

import (
	"strings"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

// All the texts here are hashed into stored keys, so none may change.

// key counts at every site that shares the provider's OpenID client, since a
// provider sends its logouts to one URL for each client.
func (l *Ledger) key(kind store.Kind, scope, provider, name string) store.Key {
	if client, ok := l.clients[provider]; ok {
		return store.Key{Kind: kind, Hash: digest.Sum(client, scope, name)}
	}
	return store.Key{Kind: kind, Hash: digest.Sum(l.site.Name, scope, provider, name)}
}

func (l *Ledger) sessionKey(kind store.Kind, s *session.Facts) store.Key {
	return l.key(kind, "session", "", s.Meta.ID)
}

// siteUserKey is this site's alone.
func (l *Ledger) siteUserKey(field, provider, name string) store.Key {
	return store.Key{Kind: store.Revoked, Hash: digest.Sum(l.site.Name, "user by "+field, provider, name)}
}

// The places in keysOf. From firstGroupKey on are a provider's logouts, and the
// outside cookies that the session came from.
const (
	revokedKey = iota
	tokensKey
	usedKey
	subjectKey
	uniIDKey
	firstGroupKey
)

func (l *Ledger) keysOf(s *session.Facts) []store.Key {
	own, uniID := l.sessionKey(store.Revoked, s).Hash, ""
	if s.Pupil != nil {
		uniID = s.Pupil.UniID
	}
	keys := []store.Key{
		revokedKey: {Kind: store.Revoked, Hash: own}, tokensKey: {Kind: store.Tokens, Hash: own}, usedKey: {Kind: store.Used, Hash: own},
		subjectKey: l.siteUserKey("sub", s.Type, s.Meta.Subject), uniIDKey: l.siteUserKey("uniid", s.Type, uniID),
	}
	if s.Meta.ProviderSession != "" {
		login := l.key(store.Revoked, "sid", s.Type, s.Meta.ProviderSession)
		keys = append(keys, login, store.Key{Kind: store.Unconfirmed, Hash: login.Hash})
	}
	if s.Meta.Subject != "" {
		keys = append(keys, l.key(store.Revoked, "sub", s.Type, s.Meta.Subject))
		if s.Meta.ProviderSession == "" {
			keys = append(keys, l.key(store.Revoked, "sub without sid", s.Type, s.Meta.Subject))
		}
	}
	for cookie := range strings.FieldsSeq(s.Meta.Sources) {
		keys = append(keys, l.cookieKeys(cookie)...)
	}
	return keys
}
