package ledger

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

// The setting token_store is heeded here, and where cookies are written.

const (
	// maxKept is the limit on a new session's tokens and claims, as JSON.
	maxKept = 128_000
	// keepTries allows for a double click, which finishes one attempt twice.
	keepTries = 3
	// resealPause covers a rolling change of secret, in which each replica takes the other's for the old one.
	resealPause = 5 * time.Minute
)

// ErrNotSaved is the one failure of Place that is an outage. The others are for a session that is too large.
var ErrNotSaved = errors.New("the ledger did not take the session's tokens")

// Place finds room for a new session's tokens and claims: in its cookie, or here.
func (l *Ledger) Place(fresh *session.Facts, cookies *session.Store) (*session.Facts, error) {
	if l.site.TokensOnServer && cookies.NeedsLedger(fresh) {
		return l.keep(fresh)
	}
	if err := cookies.Fits(fresh); err != nil {
		return nil, err
	}
	return fresh, nil
}

func (l *Ledger) keep(fresh *session.Facts) (*session.Facts, error) {
	tokens, _ := fresh.ForLedger()                                  // A new session holds its tokens.
	if encoded, _ := json.Marshal(tokens); len(encoded) > maxKept { //nolint:gosec // Only its length is used.
		return nil, fmt.Errorf("the session is too large: its tokens and claims come to %d bytes, and the limit is %d", len(encoded), maxKept)
	}
	var (
		kept *session.Facts
		err  error
	)
	for range keepTries {
		generation := min(l.read(l.sessionKey(store.Tokens, fresh), 0).Version+1, store.FinalVersion-1)
		if kept, err = l.write(fresh, tokens, generation); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrNotSaved, err)
		}
		if kept.Keeping() != session.NotKept {
			break
		}
	}
	if kept.Keeping() == session.KeptSafe {
		return kept, nil
	}
	if kept.Meta.Generation == 1 && !l.store.HasPeers() { // With peers, the entry may be that of a replica which finished the same login.
		l.erase(fresh)
	}
	return nil, ErrNotSaved
}

// Relocate is Place for a session in use, whose tokens the settings may now want here, or under
// a newer secret. It returns s itself if they are where they belong, or if their move must wait.
func (l *Ledger) Relocate(s *session.Facts) *session.Facts {
	// A session that the Next.js app made (Issued is 0) stays in its cookie until its first refresh.
	// That refresh treats a refused token differently, and knows such a session by its generation of 0.
	inCookie := l.site.TokensOnServer && s.Keeping() == session.NotKept && s.HasTokens() && s.Meta.Issued != 0
	stale := s.Keeping() == session.KeptUnderOldSecret && time.Since(time.UnixMilli(s.Meta.Moved)) > resealPause
	if !inCookie && !stale || l.store.Degraded() || l.store.Unsaved() {
		return s
	}
	// The move uses up the next generation. The lock keeps a refresh from choosing the same one.
	unlock, ok := l.Lock(s, briefLock)
	if !ok {
		return s
	}
	defer unlock()
	tokens, err := s.ForLedger()
	if record := l.LookupNow(s); err != nil || record.Newest != s || record.Unreadable || l.store.Degraded() {
		return s
	}
	if kept := l.alreadyKept(s, tokens); kept != nil {
		return kept
	}
	tokens.Moved = time.Now().UnixMilli()
	if moved, err := l.Renew(s, tokens); err == nil && moved.Keeping() != session.NotKept {
		return moved
	}
	return s
}

// alreadyKept finds the entry that a whole cookie was made of. A replica that writes
// whole cookies may just have done that, and have left out claims that the entry has.
func (l *Ledger) alreadyKept(s *session.Facts, tokens session.Tokens) *session.Facts {
	k := l.sessionKey(store.Tokens, s)
	e, held := l.open(l.store.Read(k))
	if e == nil || !e.belongsTo(s) || e.Generation != s.Meta.Generation || held.Access != tokens.Access || held.Refresh != tokens.Refresh {
		return nil
	}
	if kept := l.following(s, k, e); kept.Keeping() == session.KeptSafe {
		return kept
	}
	return nil
}
