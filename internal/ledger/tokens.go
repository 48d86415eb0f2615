package ledger

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

const (
	// maxKept is the limit on a new session's tokens and claims, as JSON.
	maxKept = 128_000
	// briefLock covers a few calls to the store.
	briefLock = 10 * time.Second
	// keepTries allows for a double click, which finishes one attempt twice.
	keepTries = 3
	// Redis can lose its very last writes unnoticed, and their replica gives them back within writeBackTime.
	// It gets failoverTime to find a new master, and cutOffTime if it was cut off from Redis when it wrote.
	writeBackTime, failoverTime, cutOffTime = 3 * time.Second, 30 * time.Second, 15 * time.Minute
)

// ErrTooLarge is the one failure of Keep that is no outage.
var ErrTooLarge = errors.New("the session is too large")

type sealedTokens struct {
	Session    string `json:"session"`
	Generation int64  `json:"gen"`
	Subject    string `json:"sub,omitempty"`
	session.Tokens
}

// belongTo is Session.Key for an entry. The first release wrote no subject, but its ID token has one.
func (t sealedTokens) belongTo(s *session.Session) bool {
	subject := t.Subject
	if subject == "" {
		subject = claims.Text(claims.Unverified(t.ID)["sub"])
	}
	return t.Session == s.Meta.ID && (subject == "" || subject == s.Meta.Subject || s.TakenOver())
}

// newest returns s with the tokens under k, if they are newer than its own.
// unreadable means that there are newer ones, which this site cannot open.
func (l *Ledger) newest(s *session.Session, k store.Key) (newest *session.Session, unreadable bool) {
	entry := l.store.Read(k)
	if entry.Version <= s.Meta.Generation {
		return s, false
	}
	if s.Short() && entry.Version == s.Meta.Generation+1 {
		// These are its own. If they do not open, they are lost.
		return s.Completed(func() *session.Session {
			whole, _ := l.open(s, k, entry)
			return cmp.Or(whole, s)
		}), false
	}
	newest, unreadable = l.open(s, k, entry)
	return cmp.Or(newest, s), unreadable
}

// open returns s with the tokens in an entry, or nil if they are unreadable or another user's.
func (l *Ledger) open(s *session.Session, k store.Key, entry store.Entry) (_ *session.Session, unreadable bool) {
	var sealed sealedTokens
	currentSecret := l.tokens[:1].Open(entry.Value, &sealed)
	if !currentSecret && !l.tokens[1:].Open(entry.Value, &sealed) || sealed.Generation != entry.Version {
		return nil, true
	}
	if !sealed.belongTo(s) {
		return nil, false
	}
	next := s.WithTokens(sealed.Tokens, sealed.Generation)
	switch next.Kept = l.keeping(s, k); {
	case sealed.Claims == nil && !s.Short():
		next.Kept = session.NotKept // The first release wrote it, and only the cookie has the user.
	case next.Kept == session.KeptSafe && !currentSecret:
		next.Kept = session.KeptUnderOldSecret
	}
	return next, false
}

// keeping is for the tokens under k, which follow those of s.
func (l *Ledger) keeping(s *session.Session, k store.Key) session.Keeping {
	switch {
	case !l.site.TokensOnServer && !s.Short() && s.Kept == session.NotKept:
		return session.NotKept
	case l.store.Saved(k):
		return session.KeptSafe
	}
	return session.KeptInMemory
}

// Renew returns s with its next generation of tokens, and leads older cookies to them.
func (l *Ledger) Renew(s *session.Session, tokens session.Tokens) (*session.Session, error) {
	next := s.WithTokens(tokens, s.Meta.Generation+1)
	err := l.write(next)
	l.NoteLogin(next)
	return next, err
}

// write sets next.Kept, so next must not be shared yet.
func (l *Ledger) write(next *session.Session) error {
	k, life := l.sessionKey(store.Tokens, next), time.Until(next.RefreshExpires)+lateLife
	sealed, err := l.tokens.Seal(sealedTokens{next.Meta.ID, next.Meta.Generation, next.Meta.Subject, next.Tokens()}, life)
	if err == nil && l.store.Write(k, store.NewEntry(next.Meta.Generation, sealed, life)) {
		next.Kept = l.keeping(next, k)
	} else {
		next.Kept = session.NotKept // The key has other tokens than these.
	}
	return err
}

// Keep saves the tokens and claims of a new session, and returns it fit for a short cookie.
func (l *Ledger) Keep(fresh *session.Session) (*session.Session, error) {
	if encoded, _ := json.Marshal(fresh.Tokens()); len(encoded) > maxKept {
		return nil, fmt.Errorf("%w: its tokens and claims come to %d bytes, and the limit is %d", ErrTooLarge, len(encoded), maxKept)
	}
	k, next := l.sessionKey(store.Tokens, fresh), *fresh
	for try := 0; try < keepTries && next.Kept == session.NotKept; try++ {
		next.Meta.Generation = min(l.read(k, 0).Version+1, store.FinalVersion-1)
		if err := l.write(&next); err != nil {
			return nil, err
		}
	}
	if next.Kept == session.KeptSafe {
		return &next, nil
	}
	if next.Meta.Generation == 1 && !l.store.HasPeers() { // Another replica may have finished the same attempt.
		l.erase(fresh)
	}
	return nil, errors.New("the ledger did not take the session's tokens")
}

// Move is Keep for a session that is in use. It returns nil if that must wait.
func (l *Ledger) Move(s *session.Session) *session.Session {
	if l.store.Degraded() || l.store.Unsaved() {
		return nil
	}
	// It takes the next generation, which a refresh must not be about to.
	unlock, ok := l.Lock(s, briefLock)
	if !ok {
		return nil
	}
	defer unlock()
	if record := l.LookupNow(s); record.Newest != s || record.Unreadable || l.store.Degraded() {
		return nil
	}
	// A replica that writes whole cookies may just have made this one of the entry, and have left out claims.
	k := l.sessionKey(store.Tokens, s)
	if kept, _ := l.open(s, k, l.store.Read(k)); kept != nil && kept.Kept == session.KeptSafe &&
		kept.Meta.Generation == s.Meta.Generation && kept.AccessToken == s.AccessToken && kept.RefreshToken == s.RefreshToken {
		return kept
	}
	tokens := s.Tokens()
	tokens.Moved = time.Now().UnixMilli()
	moved, err := l.Renew(s, tokens)
	if err != nil || moved.Kept == session.NotKept {
		return nil
	}
	return moved
}

// Awaited reports whether what a short cookie lacks may yet come.
func (l *Ledger) Awaited(short *session.Session) bool {
	onItsWay := writeBackTime
	switch held := l.store.Read(l.sessionKey(store.Tokens, short)).Version; {
	case short.Meta.Unsaved:
		onItsWay = cutOffTime
	case held > 0 && held <= short.Meta.Generation:
		onItsWay = failoverTime
	}
	written := time.UnixMilli(max(short.Meta.Issued, short.Meta.Moved))
	return l.store.Degraded() || l.store.HasPeers() && time.Since(written) < onItsWay
}

// Lost reports whether what a short cookie lacks is gone for good, and not just out of reach.
func (l *Ledger) Lost(short *session.Session) bool {
	if l.Awaited(short) {
		return false
	}
	// To take a lock is also to check whether Redis has just gone back in time.
	unlock, ok := l.Lock(short, briefLock)
	if !ok {
		return false
	}
	defer unlock()
	return l.LookupNow(short).Newest.Short() && !l.store.Degraded()
}

func (l *Ledger) erase(s *session.Session) {
	l.store.Write(l.sessionKey(store.Tokens, s), store.NewEntry(store.FinalVersion, "", lateLife))
}

func (l *Ledger) failureKey(s *session.Session) store.Key {
	return l.key(store.Used, "failed refresh", "", s.Key())
}

// NoteFailedRefresh holds until the session has newer tokens.
func (l *Ledger) NoteFailedRefresh(s *session.Session) {
	l.store.Write(l.failureKey(s), store.NewEntry(s.Meta.Generation+1, "", session.Lifetime))
}

// RefreshHasFailed reports whether NoteFailedRefresh has named the session's present tokens.
func (l *Ledger) RefreshHasFailed(s *session.Session) bool {
	return l.read(l.failureKey(s), store.ReadLease).Version > s.Meta.Generation
}
