package lifecycle

import (
	"context"
	"time"

	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/session"
)

// Mode says what a request is to a session.
type Mode int

const (
	// Use keeps the session current, and counts against the idle timeout.
	Use Mode = iota
	// Renew is Use, and refreshes the session although it is not due.
	Renew
	// Poll keeps it current, and does not count.
	Poll
	// ReadOnly neither refreshes, adopts nor writes the session. It still ends one that has timed out.
	ReadOnly
)

// Upkeep is what each request does to its session.
type Upkeep struct{ Logout *Logout }

// Run learns the visit's state, acts on it, and sets v.Active and the cookies to match.
func (u Upkeep) Run(ctx context.Context, v *Visit, mode Mode) {
	began, state := time.Now(), v.Site.StateOf(v, v.Cookies.Sent())
	if state.Reason == Idle || state.Reason == TooOld || state.Reason == TokensLost || state.Revocation == ledger.UserRevoked {
		// Such an end shows only when the cookie comes, so the session's tokens have not been revoked at the provider yet.
		u.Logout.end(ctx, v, state, state.Reason)
	}
	if mode == ReadOnly {
		v.Active = state.active()
		return
	}

	// Use of an Overdue session does not count: it looks logged out, so someone else may be at that browser.
	if state.Status == Active || state.Status == Unbound {
		state.Newest = v.Site.recordUse(state.Record, mode)
	}
	if state.Status == Active {
		state.Newest = v.Site.withSettings(state.Newest)
	}
	switch {
	case state.Status != Active && state.Status != Overdue:
	case mode == Renew:
		state, v.Fresh = v.Site.Refresh.demand(ctx, v, state.Newest)
	case state.Status == Overdue || v.Site.due(state.Newest):
		state = v.Site.Refresh.await(ctx, v, state.Newest)
	default:
		state.Newest = v.Site.Ledger.Relocate(state.Newest)
	}
	if state.Status == Anonymous || state.Status == Unbound || state.Status == Ended {
		state = v.Site.Adoption.Adopt(ctx, v, state)
		v.Fresh = state.Status != Unknown
	}
	if state.Status == Unknown || state.Status == Overdue {
		return // An outage ends no session.
	}

	v.Active, v.cookiesChosen = v.withExtra(state.active()), began
	if err := v.Cookies.Set(v.Active); err != nil {
		v.Log().Error("cannot write the session; the browser keeps its older cookie", "error", err)
	}
}

func (s State) active() *session.Facts {
	if s.Status != Active {
		return nil
	}
	return s.Newest
}

// recordUse returns the session, with a new time of use if one is due.
func (s *Site) recordUse(record ledger.Record, mode Mode) *session.Facts {
	current, step := record.Newest, s.useStep()
	if s.IdleTimeout == 0 && mode != Poll {
		return s.stopTiming(record)
	}
	if s.IdleTimeout == 0 || mode == Poll && record.LastUse != 0 { // A poll only starts the clock.
		return current
	}
	if time.Since(time.UnixMilli(record.LastUse)) > step {
		s.Ledger.Touch(current)
	}
	// The cookie has the time too, for when a restart has emptied the ledger.
	if time.Since(time.UnixMilli(current.Meta.Used)) > step {
		return current.With(func(meta *session.Meta) { meta.Used = time.Now().UnixMilli() })
	}
	return current
}

// stopTiming is for a time of use from before the idle timeout was switched off. Should that return, the time would be long out of date.
func (s *Site) stopTiming(record ledger.Record) *session.Facts {
	if record.LastUse != 0 {
		s.Ledger.Touch(record.Newest)
	}
	if record.Newest.Meta.Used != 0 {
		return record.Newest.With(func(meta *session.Meta) { meta.Used = 0 })
	}
	return record.Newest
}
