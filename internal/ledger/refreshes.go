package ledger

import (
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

func (l *Ledger) failureKey(s *session.Facts) store.Key {
	return l.key(store.Used, "failed refresh", "", s.Key())
}

// NoteFailedRefresh holds until the session has newer tokens.
func (l *Ledger) NoteFailedRefresh(s *session.Facts) {
	l.store.Write(l.failureKey(s), store.NewEntry(s.Meta.Generation+1, "", session.Lifetime))
}

// RefreshHasFailed reports whether NoteFailedRefresh has named the session's present tokens.
func (l *Ledger) RefreshHasFailed(s *session.Facts) bool {
	return l.read(l.failureKey(s), store.ReadLease).Version > s.Meta.Generation
}
