package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

const (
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

// Refresh renews a session's tokens: once, however many requests and replicas ask.
type Refresh struct {
	site *Site

	mu sync.Mutex
	// tries holds those that are running, or have failed, by Facts.Key.
	tries *lru.Cache[string, *try]
}

// NewRefresh returns the Refresh of a site.
func NewRefresh(site *Site) *Refresh {
	return &Refresh{site: site, tries: cached.NewLRU[string, *try](site.CacheSize)}
}

// try is one go at renewing a session, which all its requests share.
type try struct {
	began           time.Time
	retry, demanded bool
	done            chan struct{}

	// Set before done is closed.
	ended   time.Time
	session *session.Facts
	err     error
	// unreviewed means that it succeeded, and yet the claims may be the old ones.
	unreviewed bool
}

// wait reports whether the try has succeeded, within patience of its beginning.
func (t *try) wait(ctx context.Context, patience time.Duration) bool {
	select {
	case <-t.done:
	case <-ctx.Done():
	case <-time.After(time.Until(t.began.Add(patience))):
	}
	return t.finished() && t.err == nil
}

func (t *try) finished() bool {
	select {
	case <-t.done:
		return true
	default:
		return false
	}
}

// await returns the state of s once it is renewed or has ended, or as it is if that takes too long.
func (r *Refresh) await(ctx context.Context, v *Visit, s *session.Facts) State {
	t := r.join(ctx, v, s, false)
	patience := patienceWithoutToken
	if t.retry {
		patience = patienceInOutage
	} else if time.Now().Before(s.Expires) {
		patience = patienceWithToken
	}
	if t.wait(ctx, patience) {
		return ActiveState(t.session)
	}
	return r.unrenewed(s)
}

// unrenewed is the state of a session whose refresh has failed, or is still running.
func (r *Refresh) unrenewed(s *session.Facts) State {
	switch p := r.site.Provider(s.Type); {
	case r.site.Ledger.Lookup(s).Revoked(): // By this refresh, or by a logout while we waited.
		return State{Status: Ended, Reason: Revoked}
	case p.OutageGrace > 0 && !time.Now().Before(p.graceEnds(s)), r.site.overdue(s):
		// overdue needs a refresh that has failed. outage_grace must also hold while one hangs.
		return State{Status: Overdue}
	}
	return ActiveState(s)
}

// join returns the try that is running or has just failed, or else starts one.
func (r *Refresh) join(ctx context.Context, v *Visit, s *session.Facts, demanded bool) *try {
	key := s.Key()
	r.mu.Lock()
	defer r.mu.Unlock()
	earlier, found := r.tries.Get(key)
	if found && (!earlier.finished() || time.Since(earlier.ended) < refreshPause) {
		return earlier
	}
	t := &try{began: time.Now(), retry: found && time.Since(earlier.ended) < outageMemory, demanded: demanded, done: make(chan struct{})}
	r.tries.Add(key, t)

	log := v.Log()
	r.site.Background.Go(func() {
		defer close(t.done)
		// A visitor who hangs up must not cost the session its one-time token.
		t.session, t.err = r.renew(context.WithoutCancel(ctx), log, s, t)
		if t.ended = time.Now(); t.err == nil {
			r.tries.Remove(key)
		} else if !errors.Is(t.err, providers.ErrEnded) && r.site.due(s) && r.site.Provider(s.Type).limitsGrace(t.err) {
			r.site.Ledger.NoteFailedRefresh(s)
		}
	})
	return t
}

// renew takes the lock, reads the newest tokens, checks again, exchanges, and
// saves unless the session ended meanwhile.
func (r *Refresh) renew(ctx context.Context, log *slog.Logger, s *session.Facts, t *try) (*session.Facts, error) {
	unlock, ok := r.site.Ledger.Lock(s, refreshLockLife)
	for began := time.Now(); !ok; unlock, ok = r.site.Ledger.Lock(s, refreshLockLife) {
		if time.Since(began) > refreshLockLife {
			return nil, fmt.Errorf("%w: another replica holds the lock", providers.ErrUnavailable)
		}
		time.Sleep(lockPoll)
	}
	defer unlock()

	record := r.site.Ledger.LookupNow(s)
	if record.Revoked() {
		return nil, providers.ErrEnded
	}
	if record.Unreadable {
		return nil, fmt.Errorf("%w: another replica has refreshed the session under a secret that this one lacks", providers.ErrUnavailable)
	}
	s = record.Newest
	if ask, err := r.shouldAsk(s, t.demanded); !ask {
		return s, err
	}
	s, err := s.Opened()
	if errors.Is(err, session.ErrLost) {
		r.end(log, s, TokensLost)
		return nil, providers.ErrEnded
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", providers.ErrUnavailable, err)
	}
	renewed, reviewed, err := r.exchange(ctx, log, s)
	if t.unreviewed = err == nil && !reviewed; t.unreviewed && t.demanded {
		r.site.Ledger.NoteDemand(renewed, demandEvery) // The claims were not read, so a demand that follows soon must get a failure too.
	}
	if err == nil && r.site.Ledger.LookupNow(renewed).Revoked() {
		revoke := func() { r.site.Background.RevokeAtProvider(ctx, log, r.site.Provider(s.Type), IdentityOf(renewed)) }
		if ledger.VisitsLogoutPage(s) {
			r.site.afterLogoutPage(s, revoke) // The user logged out during this refresh, and may be on the way to the provider's logout page.
		} else {
			revoke()
		}
		return nil, providers.ErrEnded
	}
	return renewed, err
}

// shouldAsk is for the holder of the lock, and s has the newest tokens.
func (r *Refresh) shouldAsk(s *session.Facts, demanded bool) (bool, error) {
	due := r.site.due(s)
	switch {
	case !due && !demanded:
		return false, nil
	case r.site.Ledger.Degraded() && (!due || r.canWait(s)):
		return false, fmt.Errorf("%w: without Redis, another replica might refresh too", providers.ErrUnavailable)
	case demanded:
		return r.allowDemand(s)
	}
	return true, nil
}

// canWait reports whether putting off a refresh costs less than the risk of
// spending its token twice. A token that no script or service uses may even expire.
func (r *Refresh) canWait(s *session.Facts) bool {
	p := r.site.Provider(s.Type)
	if p.OutageGrace > 0 && time.Until(p.graceEnds(s)) <= 2*refreshPause {
		return false
	}
	if p.Token == PrivateToken && !r.site.SendsTokenOf(s.Type) && s.Meta.Issued != 0 {
		return time.Since(time.UnixMilli(s.Meta.Issued)) < time.Until(s.RefreshExpires)
	}
	return time.Until(firstExpiry(s)) > 2*refreshPause
}

// exchange also reports whether the provider said anew who the user is.
func (r *Refresh) exchange(ctx context.Context, log *slog.Logger, s *session.Facts) (next *session.Facts, reviewed bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, refreshTimeout)
	defer cancel()
	renewed, err := refreshAt(ctx, r.site.Provider(s.Type), IdentityOf(s))
	switch r.site.Audit.refresh(log, s, err); {
	case err == nil:
		tokens := completeTokens(renewed, s)
		tokens.Claims = r.site.claimsAfter(s, renewed.Claims)
		next, err = r.site.Ledger.Renew(s, tokens)
		return next, !renewed.Unreviewed, err
	case !errors.Is(err, providers.ErrEnded):
		return nil, false, err
	case renewed.Tokens == providers.Tokens{}: // The provider issued nothing: it turned down the refresh token.
		next, err = r.refused(log, s, err)
		return next, false, err
	}
	// The refresh token was good, so it is the user who was turned down.
	r.end(log, s, AtRefresh)
	r.site.Background.RevokeAtProvider(ctx, log, r.site.Provider(s.Type), IdentityOf(s.WithTokens(completeTokens(renewed, s), 0)))
	return nil, false, err
}

// identityRefresher is a Refresher that also reads the user's claims anew.
type identityRefresher interface {
	RefreshIdentity(context.Context, providers.Identity) (providers.Identity, error)
}

func refreshAt(ctx context.Context, p *Provider, who providers.Identity) (renewed providers.Identity, err error) {
	if refresher, ok := p.Provider.(identityRefresher); ok {
		return refresher.RefreshIdentity(ctx, who)
	}
	refresher, _ := p.Provider.(providers.Refresher)
	renewed.Tokens, err = refresher.Refresh(ctx, who)
	return renewed, err
}

// refused ends a session whose refresh token was turned down, unless the
// reason may be that another replica, or the Next.js app, used it first.
func (r *Refresh) refused(log *slog.Logger, s *session.Facts, cause error) (*session.Facts, error) {
	if newest := r.site.Ledger.LookupNow(s).Newest; newest != s {
		return newest, nil
	}
	if r.site.Ledger.Degraded() {
		return nil, fmt.Errorf("%w: the refresh token was turned down, but Redis may hold a newer one", providers.ErrUnavailable)
	}
	if s.TakenOver() && s.Meta.Generation == 0 && !s.RefreshExpires.IsZero() {
		// The app refreshes without saving the result, so it may be what spent the token.
		log.Info("a session from the app goes on unrefreshed, as it would have there", "provider", s.Type)
		held, _ := s.Tokens()
		return r.site.Ledger.Renew(s, session.Tokens{Access: held.Access, ID: held.ID, Issued: time.Now(), Expires: s.Expires, RefreshExpires: s.RefreshExpires})
	}
	r.end(log, s, AtRefresh)
	return nil, cause
}

func (r *Refresh) end(log *slog.Logger, s *session.Facts, reason Reason) {
	known := r.site.Ledger.Lookup(s).Revoked() // A logout may have come meanwhile.
	if _, first := r.site.Ledger.Revoke(s); first && !known {
		r.site.Audit.Logout(log, s.Type, IdentityOf(s), reason)
	}
}
