package ledger

import (
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

// A provider's logout page wants the ID token. After a double click it is the second
// request that leads there, and a short cookie's tokens have been erased by then.
const hintLife = time.Minute

func (l *Ledger) hintKey(s *session.Session) store.Key {
	return l.key(store.Tokens, "logout hint", "", s.Meta.ID)
}

// KeepHint keeps the ID token of a session that is about to be logged out, for a minute.
func (l *Ledger) KeepHint(s *session.Session) {
	if sealed, err := l.tokens.Seal(s.IDToken, hintLife); err == nil {
		l.store.Write(l.hintKey(s), store.NewEntry(1, sealed, hintLife))
	}
}

// Hint returns what KeepHint kept, or "".
func (l *Ledger) Hint(s *session.Session) (idToken string) {
	k := l.hintKey(s)
	l.store.Sync([]store.Key{k}, 0)
	l.tokens.Open(l.store.Read(k).Value, &idToken)
	return idToken
}
