package ledger

import (
	"time"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

// sealedTokens is what a tokens entry holds.
type sealedTokens struct {
	Session    string `json:"session"`
	Generation int64  `json:"gen"`
	Subject    string `json:"sub,omitempty"`
	session.Tokens
}

// entryFacts is a tokens entry without the tokens themselves.
type entryFacts struct {
	sealedTokens
	renewable, oldSecret bool
}

// entryKey has the entry's version and expiry, which together change with each write.
type entryKey struct {
	store.Key
	version, expires int64
}

// belongsTo compares the user too, since earlier releases could give two users one session id.
func (e *entryFacts) belongsTo(s *session.Facts) bool {
	return e.Session == s.Meta.ID && (e.Subject == "" || e.Subject == s.Meta.Subject || s.TakenOver())
}

func (e *entryFacts) size() int {
	const fixed = 400
	if c := e.Claims; c != nil {
		return fixed + len(e.FromUserinfo) + len(c.Grants) + len(c.Chosen) + len(c.HeaderClaims) + claims.Size(c.User)
	}
	return fixed
}

// open returns nil for an entry that this site's secrets do not open.
func (l *Ledger) open(entry store.Entry) (*entryFacts, session.TokenSet) {
	e := new(entryFacts)
	e.oldSecret = !l.tokens[:1].Open(entry.Value, &e.sealedTokens)
	if e.oldSecret && !l.tokens[1:].Open(entry.Value, &e.sealedTokens) || e.Generation != entry.Version {
		return nil, session.TokenSet{}
	}
	if e.Subject == "" { // The first release wrote none, but its ID token has one.
		e.Subject = claims.Text(claims.Unverified(e.ID)["sub"])
	}
	tokens := e.Set()
	e.Access, e.Refresh, e.ID, e.ProofKey, e.RefreshKey, e.renewable = "", "", "", "", "", e.Refresh != ""
	return e, tokens
}

// factsOf is open for the entry with a head, and opens each entry only once.
// It returns nil, and no more, if Redis has gone away since it named that head.
func (l *Ledger) factsOf(k store.Key, head store.Entry) (_ *entryFacts, unreadable bool) {
	if e, ok := l.entries.Get(entryKey{k, head.Version, head.Expires}); ok {
		return e, false
	}
	entry := l.store.Read(k)
	if entry.Version < head.Version {
		return nil, false
	}
	e, _ := l.open(entry)
	if e != nil {
		l.entries.Add(entryKey{k, entry.Version, entry.Expires}, e, e.size())
	}
	return e, e == nil
}

// newest returns s as the entry under k has it, if that is its own or a newer one.
// unreadable means that there is a newer one, which this site cannot open.
func (l *Ledger) newest(s *session.Facts, k store.Key) (newest *session.Facts, unreadable bool) {
	head := l.store.Head(k)
	own, newer := s.Partial() && head.Version == s.Meta.Generation, head.Version > s.Meta.Generation
	if own && s.SpeaksForEntry() && l.site.TokensOnServer {
		return l.inVault(s.Completed, session.KeptSafe), false
	}
	if own || newer {
		var e *entryFacts
		if e, unreadable = l.factsOf(k, head); e != nil && e.belongsTo(s) {
			return l.following(s, k, e), false
		}
	}
	if s.Partial() {
		s = l.inVault(s.In, session.KeptSafe)
	}
	return s, unreadable && newer // An entry of its own generation that does not open is no outage: the vault calls it lost.
}

// following returns s with the tokens and claims of the entry under k.
func (l *Ledger) following(s *session.Facts, k store.Key, e *entryFacts) *session.Facts {
	kept := session.KeptSafe // A short cookie is written only after its entry is saved, or else is marked Unsaved.
	if !s.Partial() || s.Meta.Unsaved || s.Meta.Generation != e.Generation {
		kept = l.keeping(s, k)
	}
	switch {
	case e.Claims == nil && !s.Partial():
		kept = session.NotKept // The first release wrote it, and only the cookie has the user.
	case kept == session.KeptSafe && e.oldSecret:
		kept = session.KeptUnderOldSecret
	}
	next := s.WithTokens(e.Tokens, e.Generation)
	next.Renewable = e.renewable
	return l.inVault(next.In, kept)
}

// keeping is for the tokens under k, which follow those of s.
func (l *Ledger) keeping(s *session.Facts, k store.Key) session.Keeping {
	switch {
	case !l.site.TokensOnServer && !s.Partial() && s.Keeping() == session.NotKept:
		return session.NotKept
	case l.store.Saved(k):
		return session.KeptSafe
	}
	return session.KeptInMemory
}

// Renew returns s with its next generation of tokens, and leads older cookies to them.
func (l *Ledger) Renew(s *session.Facts, tokens session.Tokens) (*session.Facts, error) {
	defer l.NoteLogin(s)
	return l.write(s, tokens, s.Meta.Generation+1)
}

// write returns s with the given tokens. They are NotKept if the key has others of that generation or a later one.
func (l *Ledger) write(s *session.Facts, tokens session.Tokens, generation int64) (*session.Facts, error) {
	next := s.WithTokens(tokens, generation)
	entry, _ := next.ForLedger() // It holds its tokens.
	k, life := l.sessionKey(store.Tokens, s), time.Until(next.RefreshExpires)+lateLife
	sealed, err := l.tokens.Seal(sealedTokens{s.Meta.ID, generation, s.Meta.Subject, entry}, life)
	if err != nil || !l.store.Write(k, store.NewEntry(generation, sealed, life)) {
		return next, err
	}
	return next.In(session.Held{TokenSet: entry.Set(), Kept: l.keeping(s, k)}), nil
}

func (l *Ledger) erase(s *session.Facts) {
	l.store.Write(l.sessionKey(store.Tokens, s), store.NewEntry(store.FinalVersion, "", lateLife))
}
