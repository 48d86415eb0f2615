package ledger

import (
	"time"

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

func (l *Ledger) demandKey(s *session.Facts) store.Key {
	return l.key(store.Used, "demanded refresh", "", s.Key())
}

// NoteDemand keeps for a time that the session's present tokens are being refreshed on demand.
func (l *Ledger) NoteDemand(s *session.Facts, life time.Duration) {
	l.store.Write(l.demandKey(s), store.NewEntry(s.Meta.Generation+1, "", life))
}

// LastDemand returns the generation that NoteDemand has named, if it still keeps one.
func (l *Ledger) LastDemand(s *session.Facts) (generation int64, recent bool) {
	version := l.read(l.demandKey(s), 0).Version
	return version - 1, version > 0
}
