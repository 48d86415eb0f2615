package ledger

import (
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

// Anyone can send a front-channel logout, with any sid. The ledger notes the
// real ones, so that a flood of invented logouts cannot push a real one out.

func (l *Ledger) loginKey(provider, sid string) store.Key {
	return l.key(store.Used, "known sid", provider, sid)
}

// NoteLogin is for a session that has just been made or renewed. It writes at most once a day.
func (l *Ledger) NoteLogin(s *session.Facts) {
	if _, announcesLogouts := l.clients[s.Type]; !announcesLogouts || s.Meta.ProviderSession == "" {
		return
	}
	k := l.loginKey(s.Type, s.Meta.ProviderSession)
	if time.Until(time.UnixMilli(l.store.Read(k).Expires)) < session.Lifetime {
		l.store.Write(k, store.NewEntry(time.Now().UnixMilli(), "", store.RevokedLife))
	}
}

// RevokeLoginUnconfirmed is RevokeLogin at the word of a request that anyone can send.
func (l *Ledger) RevokeLoginUnconfirmed(provider, sid string) {
	if l.read(l.loginKey(provider, sid), 0).Version > 0 {
		l.RevokeLogin(provider, sid)
	} else {
		l.revokeGroup(l.key(store.Unconfirmed, "sid", provider, sid))
	}
}

func (l *Ledger) latestLoginKey(s *session.Facts) store.Key {
	return l.key(store.Used, "latest login", s.Type, s.Meta.Subject)
}

// NoteLatestLogin keeps for a minute that a session's user has just logged in.
func (l *Ledger) NoteLatestLogin(s *session.Facts) {
	l.store.Write(l.latestLoginKey(s), store.NewEntry(time.Now().UnixMilli(), "", time.Minute))
}

// LatestLogin returns the time that NoteLatestLogin has kept for a session's user, or zero.
func (l *Ledger) LatestLogin(s *session.Facts) int64 { return l.read(l.latestLoginKey(s), 0).Version }
