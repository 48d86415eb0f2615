package ledger

import (
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

const (
	// briefLock covers a few calls to the store.
	briefLock = 10 * time.Second
	// Redis can lose its very last writes unnoticed, and their replica gives them back within writeBackTime.
	// It gets failoverTime to find a new master, and cutOffTime if it was cut off from Redis when it wrote.
	writeBackTime, failoverTime, cutOffTime = 3 * time.Second, 30 * time.Second, 15 * time.Minute
)

// vault is the session.Vault of tokens in the ledger.
type vault struct {
	ledger *Ledger
	// asked is the session as the ledger was asked about it.
	asked      *session.Facts
	generation int64
	kept       session.Keeping
}

func (v *vault) Keeping() session.Keeping { return v.kept }

// Open may return later tokens than those of its generation, if a refresh has just replaced them.
func (v *vault) Open() (session.TokenSet, error) {
	tokens, held, ok := v.read(store.ReadLease)
	if ok {
		return tokens, nil
	}
	if held == store.FinalVersion {
		return v.failure(session.ErrLost)
	}
	if v.awaited(held) {
		return v.failure(session.ErrOutOfReach)
	}
	if held < v.generation {
		// To take a lock is also to check whether Redis has just gone back in time.
		unlock, ok := v.ledger.Lock(v.asked, briefLock)
		if !ok {
			return v.failure(session.ErrOutOfReach)
		}
		defer unlock()
	}
	if tokens, _, ok = v.read(0); ok {
		return tokens, nil
	}
	if v.ledger.store.Degraded() {
		return v.failure(session.ErrOutOfReach)
	}
	return v.failure(session.ErrLost)
}

// read also returns the generation that the ledger holds.
func (v *vault) read(maxAge time.Duration) (_ session.TokenSet, held int64, ok bool) {
	entry := v.ledger.read(v.ledger.sessionKey(store.Tokens, v.asked), maxAge)
	e, tokens := v.ledger.open(entry)
	if e == nil || e.Generation < v.generation || !e.belongsTo(v.asked) {
		return session.TokenSet{}, entry.Version, false
	}
	if tokens.ID == "" && v.asked.Keeping() == session.NotKept && !v.asked.Partial() {
		// The refresh was for a request without the ID token's cookie, such as the frontend's own.
		earlier, _ := v.asked.Tokens()
		tokens.ID = earlier.ID
	}
	return tokens, entry.Version, true
}

// awaited reports whether the tokens may yet come.
func (v *vault) awaited(held int64) bool {
	onItsWay, meta, shared := writeBackTime, &v.asked.Meta, v.ledger.store
	switch {
	case meta.Unsaved:
		onItsWay = cutOffTime
	case held > 0 && held < v.generation:
		onItsWay = failoverTime
	}
	return shared.Degraded() || shared.HasPeers() && time.Since(time.UnixMilli(max(meta.Issued, meta.Moved))) < onItsWay
}

// A provider's logout page wants the ID token, and a short cookie's tokens may have been erased by then:
// by the first click of two, or by a timeout that left the cookie in place. So it is kept a while, as a hint.

func (l *Ledger) hintKey(s *session.Facts) store.Key {
	return l.key(store.Tokens, "logout hint", "", s.Key())
}

func (l *Ledger) keepHint(s *session.Facts, idToken string) {
	if s.Keeping() == session.NotKept || idToken == "" || s.Type == config.UniloginID { // A pupil visits no such page.
		return
	}
	if sealed, err := l.tokens.Seal(idToken, lateLife); err == nil {
		l.store.Write(l.hintKey(s), store.NewEntry(1, sealed, lateLife))
	}
}

func (v *vault) failure(err error) (hint session.TokenSet, _ error) {
	v.ledger.tokens.Open(v.ledger.read(v.ledger.hintKey(v.asked), 0).Value, &hint.ID)
	return hint, err
}
