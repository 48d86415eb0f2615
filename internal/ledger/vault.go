package ledger

import (
	"time"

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
	of     *session.Facts
	kept   session.Keeping
}

// inVault returns the facts that place makes, given their vault.
func (l *Ledger) inVault(place func(session.Vault) *session.Facts, kept session.Keeping) *session.Facts {
	v := &vault{ledger: l, kept: kept}
	v.of = place(v)
	return v.of
}

func (v *vault) Keeping() session.Keeping { return v.kept }

// Open may return later tokens than those of its generation, if a refresh has just replaced them.
func (v *vault) Open() (session.TokenSet, error) {
	tokens, held, ok := v.read(store.ReadLease)
	if !ok && held != store.FinalVersion {
		if v.awaited(held) {
			return tokens, session.ErrOutOfReach
		}
		if held < v.of.Meta.Generation {
			// Redis has older tokens than the cookie names, so it may just have lost writes. Taking a lock
			// checks for that. If the lock is held, even by our own caller, the next request decides.
			unlock, ok := v.ledger.Lock(v.of, briefLock)
			if !ok {
				return tokens, session.ErrOutOfReach
			}
			defer unlock()
		}
		tokens, held, ok = v.read(0)
	}
	switch {
	case ok:
		return tokens, nil
	case held == store.FinalVersion:
		return session.TokenSet{ID: v.ledger.hint(v.of)}, session.ErrLost
	case v.ledger.store.Degraded():
		return tokens, session.ErrOutOfReach
	}
	return tokens, session.ErrLost
}

// read also returns the generation that the ledger holds.
func (v *vault) read(maxAge time.Duration) (_ session.TokenSet, held int64, ok bool) {
	entry := v.ledger.read(v.ledger.sessionKey(store.Tokens, v.of), maxAge)
	if e, tokens := v.ledger.open(entry); e != nil && e.Generation >= v.of.Meta.Generation && e.belongsTo(v.of) {
		return tokens, entry.Version, true
	}
	return session.TokenSet{}, entry.Version, false
}

// awaited reports whether the tokens may yet come.
func (v *vault) awaited(held int64) bool {
	onItsWay, meta, shared := writeBackTime, &v.of.Meta, v.ledger.store
	switch {
	case meta.Unsaved:
		onItsWay = cutOffTime
	case held > 0 && held < meta.Generation:
		onItsWay = failoverTime
	}
	return shared.Degraded() || shared.HasPeers() && time.Since(time.UnixMilli(max(meta.Issued, meta.Moved))) < onItsWay
}
