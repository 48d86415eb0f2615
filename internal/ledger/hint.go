package ledger

import (
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

// A provider's logout page wants the ID token, and a short cookie's tokens may have been
// erased by then: by the first click of two, or by a timeout that left the cookie in place.

func (l *Ledger) hintKey(s *session.Session) store.Key {
	return l.key(store.Tokens, "logout hint", "", s.Key())
}

// KeepHint keeps the ID token of a session that is about to end, for a while.
func (l *Ledger) KeepHint(s *session.Session) {
	if sealed, err := l.tokens.Seal(s.IDToken, lateLife); err == nil {
		l.store.Write(l.hintKey(s), store.NewEntry(1, sealed, lateLife))
	}
}

// Hint returns what KeepHint kept, or "".
func (l *Ledger) Hint(s *session.Session) (idToken string) {
	l.tokens.Open(l.read(l.hintKey(s), 0).Value, &idToken)
	return idToken
}
