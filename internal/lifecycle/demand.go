package lifecycle

import (
	"context"
	"fmt"
	"time"

	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// An app can demand a refresh that is not due, to get a user's new claims.

// demandEvery is how often one session's demands reach the provider.
const demandEvery = 10 * time.Second

// demand refreshes s now, and returns its state. fresh is false if it can be refreshed, and the provider did not give its claims anew.
func (r *Refresh) demand(ctx context.Context, v *Visit, s *session.Facts) (_ State, fresh bool) {
	if _, renewable := r.site.RefreshAt(s); !renewable {
		return ActiveState(s), !s.Partial()
	}
	t := r.join(ctx, v, s, true)
	for !t.demanded && t.wait(ctx, patienceWithoutToken) {
		// That one was under way already, so it may have read the claims before they changed.
		s = t.session
		t = r.join(ctx, v, s, true)
	}
	if t.wait(ctx, patienceWithoutToken) {
		return ActiveState(t.session), !t.unreviewed
	}
	return r.unrenewed(s), false
}

// allowDemand gives one that comes too soon the outcome of the last.
func (r *Refresh) allowDemand(s *session.Facts) (bool, error) {
	if _, renewable := r.site.RefreshAt(s); !renewable {
		return false, nil // Its last refresh left it no refresh token.
	}
	switch generation, recent := r.site.Ledger.LastDemand(s); {
	case !recent:
		r.site.Ledger.NoteDemand(s, demandEvery)
		return true, nil
	case generation == s.Meta.Generation:
		return false, fmt.Errorf("%w: a refresh has just failed", providers.ErrUnavailable)
	}
	return false, nil
}
