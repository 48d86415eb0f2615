package ledger

import (
	"errors"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

func (l *Ledger) revocation(s *session.Facts, keys []store.Key) Revocation {
	if l.store.Read(keys[revokedKey]).Version > 0 {
		return Revoked
	}
	for i := subjectKey; i < len(keys); i++ {
		// A group's revocation spares later logins. A cookie's spares none: no session may ever come from it again.
		switch at := l.store.Read(keys[i]).Version; {
		case at == 0 || !endsSession(keys[i], at, s) && keys[i].Kind != store.RevokedCookie:
			continue
		case i < firstGroupKey:
			return UserRevoked
		case keys[i].Kind == store.Unconfirmed && s.Meta.Binding == "":
			// A flood of invented logouts can push this entry out, so the session gets a lasting one. An adopted
			// session does not: one outside login can make any number of those, and so fill the ledger.
			l.markRevoked(s)
		}
		return Revoked
	}
	return NotRevoked
}

// Revoke ends every copy of a session, and erases its tokens. It returns the session, which holds the newest of
// them, and whether this was the first such call. If they are out of reach they are not erased: call again later.
func (l *Ledger) Revoke(s *session.Facts) (ended *session.Facts, first bool) {
	if !s.Partial() {
		s, _ = s.Opened() // Read the tokens now: once the session is revoked, the second request of a double click may erase them.
	}
	// A refresh may be running. It saves its tokens and then looks for a revocation, and here the order
	// is the opposite. So one of the two always sees the new tokens, and revokes them at the provider.
	if first = l.markRevoked(s); !s.HasTokens() {
		return s, first
	}
	ended, err := l.LookupNow(s).Newest.Opened()
	if errors.Is(err, session.ErrOutOfReach) {
		return ended, first
	}
	if err == nil {
		l.keepHint(ended)
	} else if !s.Partial() {
		ended = s
	}
	l.erase(s)
	return ended, first
}

func (l *Ledger) markRevoked(s *session.Facts) bool {
	return l.store.Write(l.sessionKey(store.Revoked, s), store.NewEntry(store.FinalVersion, "", store.RevokedLife))
}

// RevokeLogin ends the sessions so far of one login at a provider.
func (l *Ledger) RevokeLogin(provider, sid string) {
	l.revokeGroup(l.key(store.Revoked, "sid", provider, sid))
}

// RevokeUser ends a user's sessions so far, at every site of the provider's client.
func (l *Ledger) RevokeUser(provider, subject string) {
	l.revokeGroup(l.key(store.Revoked, "sub", provider, subject))
}

// RevokeUserWithoutSID is RevokeUser for just the sessions that RevokeLogin cannot name.
func (l *Ledger) RevokeUserWithoutSID(provider, subject string) {
	l.revokeGroup(l.key(store.Revoked, "sub without sid", provider, subject))
}

// RevokeUserAtSite ends a user's sessions so far at this site.
func (l *Ledger) RevokeUserAtSite(provider, subject string) {
	l.revokeGroup(l.siteUserKey("sub", provider, subject))
	if !l.site.SharedClients[l.clients[provider]] {
		l.RevokeUser(provider, subject) // The first release's replicas read only this.
	}
}

// RevokePupilAtSite is RevokeUserAtSite for a pupil who is known by uniid.
func (l *Ledger) RevokePupilAtSite(provider, uniID string) {
	l.revokeGroup(l.siteUserKey("uniid", provider, uniID))
}

func (l *Ledger) logoutTokenKey(provider, tokenID string) store.Key {
	return l.key(store.Unconfirmed, "jti", provider, tokenID)
}

// HasLogoutToken reports whether NoteLogoutToken has named a provider's logout token.
func (l *Ledger) HasLogoutToken(provider, tokenID string) bool {
	return l.read(l.logoutTokenKey(provider, tokenID), 0).Version > 0
}

// NoteLogoutToken remembers a provider's logout token for as long as it could be replayed.
func (l *Ledger) NoteLogoutToken(provider, tokenID string) {
	l.store.Write(l.logoutTokenKey(provider, tokenID), store.NewEntry(store.FinalVersion, "", lateLife))
}
