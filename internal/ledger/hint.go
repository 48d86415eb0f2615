package ledger

import (
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

// A provider's logout page wants the ID token, and a short cookie's tokens may have been erased by then:
// by the first click of two, or by a timeout that left the cookie in place. So it is kept a while, as a hint.

// VisitsLogoutPage is false for a pupil, whose logout at the broker needs no browser.
func VisitsLogoutPage(s *session.Facts) bool { return s.Type != config.UniloginID }

func (l *Ledger) hintKey(s *session.Facts) store.Key {
	return l.key(store.Tokens, "logout hint", "", s.Key())
}

func (l *Ledger) keepHint(s *session.Facts) {
	tokens, _ := s.Tokens()
	if s.Keeping() == session.NotKept || tokens.ID == "" || !VisitsLogoutPage(s) {
		return
	}
	if sealed, err := l.tokens.Seal(tokens.ID, lateLife); err == nil {
		l.store.Write(l.hintKey(s), store.NewEntry(1, sealed, lateLife))
	}
}

func (l *Ledger) hint(s *session.Facts) (idToken string) {
	l.tokens.Open(l.read(l.hintKey(s), 0).Value, &idToken)
	return idToken
}
