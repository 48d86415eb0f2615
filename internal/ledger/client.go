package ledger

import (
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/ledger/store"
)

// Sessions from earlier releases do not name their client. They are taken to be from the
// first that the ledger has seen under their provider's id, for as long as any of them can last.

func (l *Ledger) firstClientKey(provider string) store.Key {
	return store.Key{Kind: store.Used, Hash: digest.Sum(l.site.Name, "first client", provider)}
}

// NoteFirstClient does nothing if one is noted already.
func (l *Ledger) NoteFirstClient(provider, client string) {
	if l.FirstClient(provider) == "" {
		l.store.Write(l.firstClientKey(provider), store.NewEntry(1, client, store.RevokedLife))
	}
}

// FirstClient returns what NoteFirstClient noted, or "".
func (l *Ledger) FirstClient(provider string) string {
	return l.read(l.firstClientKey(provider), store.ReadLease).Value
}
