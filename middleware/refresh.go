package middleware

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

const (
	// refreshLead is ahead of the Next.js app's 60 s, so that the app never refreshes.
	refreshLead     = 90 * time.Second
	refreshTimeout  = 20 * time.Second
	refreshLockLife = refreshTimeout + 5*time.Second
	refreshPause    = 2 * time.Second
	// outageMemory is how long a failure makes requests impatient.
	outageMemory = 30 * time.Second
	lockPoll     = 100 * time.Millisecond

	// How long after a refresh began that requests go on without it.
	patienceWithToken    = time.Second
	patienceWithoutToken = 7 * time.Second
	patienceInOutage     = 300 * time.Millisecond
)

// refresh is one try at renewing a session, which all its requests share.
type refresh struct {
	began time.Time
	retry bool
	done  chan struct{}

	// Set before done is closed.
	ended   time.Time
	session *session.Session
	err     error
}

// RefreshAt returns when a session is due, and false if it cannot be refreshed.
func (k *Keeper) RefreshAt(s *session.Session) (time.Time, bool) {
	if _, ok := k.Provider(s.Type).Provider.(providers.Refresher); !ok || s.RefreshToken == "" {
		return time.Time{}, false
	}
	if s.Meta.Issued == 0 {
		return firstExpiry(s).Add(-refreshLead), true
	}
	issued := time.UnixMilli(s.Meta.Issued)
	life := s.Expires.Sub(issued)
	// Half the refresh token's life leaves the other half for a pause between two visits.
	return issued.Add(min(life-min(refreshLead, life/3), s.RefreshExpires.Sub(issued)/2)), true
}

func firstExpiry(s *session.Session) time.Time {
	if !s.RefreshExpires.IsZero() && s.RefreshExpires.Before(s.Expires) {
		return s.RefreshExpires
	}
	return s.Expires
}

func (k *Keeper) due(s *session.Session, now time.Time) bool {
	at, ok := k.RefreshAt(s)
	return ok && !now.Before(at)
}

// refresh returns s renewed, nil if it has ended, or s itself if neither is known yet.
func (k *Keeper) refresh(ctx context.Context, v *Visit, s *session.Session) *session.Session {
	r := k.joinRefresh(ctx, v, s)
	patience := patienceWithoutToken
	if r.retry {
		patience = patienceInOutage
	} else if time.Now().Before(s.Expires) {
		patience = patienceWithToken
	}
	select {
	case <-r.done:
	case <-ctx.Done():
	case <-time.After(time.Until(r.began.Add(patience))):
	}
	switch {
	case r.finished() && r.err == nil:
		return r.session
	case k.Ledger.Lookup(s).Revoked(): // By this refresh, or by a logout while we waited.
		return nil
	}
	return s
}

func (r *refresh) finished() bool {
	select {
	case <-r.done:
		return true
	default:
		return false
	}
}

// joinRefresh returns the refresh that is running or has just failed, or else starts one.
func (k *Keeper) joinRefresh(ctx context.Context, v *Visit, s *session.Session) *refresh {
	key := k.Site.Name + " " + s.Meta.ID
	k.Memory.refreshMu.Lock()
	defer k.Memory.refreshMu.Unlock()
	earlier, failed := k.Memory.refreshes.Get(key)
	if failed && (!earlier.finished() || time.Since(earlier.ended) < refreshPause) {
		return earlier
	}
	r := &refresh{began: time.Now(), retry: failed && time.Since(earlier.ended) < outageMemory, done: make(chan struct{})}
	k.Memory.refreshes.Add(key, r)

	s, log := v.Cookies.WithIDToken(s), v.Log()
	k.Background.Go(func() {
		defer close(r.done)
		// A visitor who hangs up must not cost the session its one-time token.
		r.session, r.err = k.renew(context.WithoutCancel(ctx), log, s)
		if r.ended = time.Now(); r.err == nil {
			k.Memory.refreshes.Remove(key)
		}
	})
	return r
}

// renew takes the lock, reads the newest tokens, checks again, exchanges, and
// saves unless the session ended meanwhile.
func (k *Keeper) renew(ctx context.Context, log *slog.Logger, s *session.Session) (*session.Session, error) {
	unlock, ok := k.Ledger.Lock(s, refreshLockLife)
	for began := time.Now(); !ok; unlock, ok = k.Ledger.Lock(s, refreshLockLife) {
		if time.Since(began) > refreshLockLife {
			return nil, fmt.Errorf("%w: another replica holds the lock", providers.ErrUnavailable)
		}
		time.Sleep(lockPoll)
	}
	defer unlock()

	standing := k.Ledger.LookupNow(s)
	if standing.Revoked() {
		return nil, providers.ErrEnded
	}
	if s = standing.Newest; !k.due(s, time.Now()) {
		return s, nil
	}

	if k.Ledger.Degraded() && k.canWait(s) {
		return nil, fmt.Errorf("%w: without Redis, another replica might refresh too", providers.ErrUnavailable)
	}

	renewed, err := k.exchange(ctx, log, s)
	if err == nil && k.Ledger.LookupNow(renewed).Revoked() {
		k.revoke(ctx, log, k.Provider(s.Type), identityOf(renewed))
		return nil, providers.ErrEnded
	}
	return renewed, err
}

// canWait reports whether putting off a refresh costs less than the risk of
// spending its token twice. A token that no script uses may even expire.
func (k *Keeper) canWait(s *session.Session) bool {
	if k.Provider(s.Type).Token == PrivateToken && s.Meta.Issued != 0 {
		return time.Since(time.UnixMilli(s.Meta.Issued)) < time.Until(s.RefreshExpires)
	}
	return time.Until(firstExpiry(s)) > 2*refreshPause
}

func (k *Keeper) exchange(ctx context.Context, log *slog.Logger, s *session.Session) (*session.Session, error) {
	ctx, cancel := context.WithTimeout(ctx, refreshTimeout)
	defer cancel()
	refresher, _ := k.Provider(s.Type).Provider.(providers.Refresher)
	issued, err := refresher.Refresh(ctx, identityOf(s))
	switch k.auditRefresh(log, s, err); {
	case err == nil:
		return k.Ledger.Renew(s, completeTokens(issued, s))
	case !errors.Is(err, providers.ErrEnded):
		return nil, err
	case issued == providers.Tokens{}:
		return k.doubtEnd(log, s, err)
	}
	// The refresh token was good, so it is the user who was turned down.
	k.endAtRefresh(log, s)
	k.revoke(ctx, log, k.Provider(s.Type), identityOf(s.WithTokens(completeTokens(issued, s), 0)))
	return nil, err
}

// doubtEnd ends a session whose refresh token was turned down, unless the
// reason may be that another replica, or the app, used it first.
func (k *Keeper) doubtEnd(log *slog.Logger, s *session.Session, cause error) (*session.Session, error) {
	if newest := k.Ledger.LookupNow(s).Newest; newest != s {
		return newest, nil
	}
	if k.Ledger.Degraded() {
		return nil, fmt.Errorf("%w: the refresh token was turned down, but Redis may hold a newer one", providers.ErrUnavailable)
	}
	if s.TakenOver() && s.Meta.Generation == 0 && !s.RefreshExpires.IsZero() {
		// The app refreshes without saving the result, so it may be what spent the token.
		log.Info("a session from the app goes on unrefreshed, as it would have there", "provider", s.Type)
		return k.Ledger.Renew(s, session.Tokens{Access: s.AccessToken, ID: s.IDToken, Issued: time.Now(), Expires: s.Expires, RefreshExpires: s.RefreshExpires})
	}
	k.endAtRefresh(log, s)
	return nil, cause
}

func (k *Keeper) endAtRefresh(log *slog.Logger, s *session.Session) {
	if _, wasLive := k.revokeLive(s); wasLive {
		k.auditLogout(log, s.Type, userOf(identityOf(s)), "refresh")
	}
}
