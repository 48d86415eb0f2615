package lifecycle

import (
	"errors"
	"time"

	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/session"
)

// Status is what a request's cookies amount to. docs/architecture.md draws it.
type Status int

const (
	// Anonymous has no session.
	Anonymous Status = iota
	// Active is logged in. Its session is Partial while its tokens are out of reach.
	Active
	// Unbound has an adopted session whose outside cookies have changed.
	Unbound
	// Ended has a session that is over, for a Reason.
	Ended
	// Unknown cannot be told now, as in an outage. It is served as anonymous, and its cookies stay.
	Unknown
	// Overdue has had failing refreshes for longer than its grace. It is served as Unknown is, until one succeeds.
	Overdue
)

// Reason is why a session ends. The audit log and the metrics have these words.
type Reason string

// Revoked and Expired are found after the fact, and get no audit line.
const (
	Revoked      Reason = "revoked"
	Expired      Reason = "expired"
	Idle         Reason = "idle"
	TooOld       Reason = "max_age"
	ByUser       Reason = "user"
	Everywhere   Reason = "everywhere"
	ByAdmin      Reason = "admin"
	BackChannel  Reason = "backchannel"
	FrontChannel Reason = "frontchannel"
	AtRefresh    Reason = "refresh"
	Replaced     Reason = "replaced"
	// TokensLost is for a short cookie whose entry the ledger no longer has.
	TokensLost Reason = "tokens_lost"
	// CookieGone is for an adopted session.
	CookieGone Reason = "lapsed"
)

// State is a Status, and the ledger's record of the session if there is one.
type State struct {
	Status Status
	// Reason is set if it has Ended.
	Reason Reason
	ledger.Record
}

// ActiveState is the state of a session that has just been made or renewed.
func ActiveState(s *session.Facts) State {
	return State{Status: Active, Record: ledger.Record{Newest: s}}
}

// StateOf decides what one of a visit's sessions amounts to now. sent may be nil. It changes no cookie, and calls no provider.
func (s *Site) StateOf(v *Visit, sent *session.Facts) State {
	if sent == nil {
		if v.CookiesWithheld {
			return State{Status: Unknown}
		}
		return State{Status: Anonymous}
	}
	record := s.Ledger.Lookup(sent)
	timeout := s.timeout(record)
	if (timeout != "" || record.Newest.Partial()) && !record.Revoked() {
		record = s.Ledger.LookupNow(sent) // Another replica may just have renewed or seen it.
		timeout = s.timeout(record)
	}
	p, own := s.Provider(sent.Type), s.ProviderOf(record.Newest) != nil
	switch renewable := record.Newest.Renewable || record.Newest.Partial(); {
	case p != nil && !own && !p.Adopts():
		// The provider's id now stands for another issuer or client. The ledger has looked up that one's logouts, which are not this session's.
		record.Revocation = ledger.NotRevoked
		return State{Status: Unknown, Record: record}
	case record.Revoked() || v.Jar.RevocationList().Has(sent.Meta.ID):
		return State{Ended, Revoked, record}
	case record.Unreadable:
		return State{Status: Unknown, Record: record} // A replica with another secret has refreshed it, so the cookie is out of date.
	case (timeout == Idle || timeout == Expired && renewable) && s.Ledger.Degraded():
		return State{Status: Unknown, Record: record} // Redis may know of later use, or newer tokens.
	case timeout != "":
		return State{Ended, timeout, record}
	case p == nil:
		return State{Status: Unknown, Record: record} // Its provider has left the settings, perhaps by mistake, so the cookie is kept.
	case !own:
		return State{Status: Unbound, Record: record} // It was adopted from another CMS than today's, which is asked anew.
	case record.Newest.Partial() && tokensLost(record.Newest):
		return State{Ended, TokensLost, record}
	case s.overdue(record.Newest):
		return State{Status: Overdue, Record: record}
	}
	return s.Adoption.Verify(v, State{Status: Active, Record: record})
}

func tokensLost(s *session.Facts) bool {
	_, err := s.Tokens()
	return errors.Is(err, session.ErrLost)
}

// timeout returns the time limit that a session has passed, or "".
func (s *Site) timeout(record ledger.Record) Reason {
	switch now := time.Now(); {
	case record.Newest.Over(now):
		return Expired
	case s.pastMaxAge(record.Newest):
		return TooOld
	case s.IdleTimeout > 0 && record.LastUse != 0 && now.Sub(time.UnixMilli(record.LastUse)) > s.IdleTimeout+s.useStep():
		return Idle
	}
	return ""
}

func (s *Site) pastMaxAge(current *session.Facts) bool {
	return s.MaxSessionAge > 0 && time.Since(s.Ledger.Began(current)) >= s.MaxSessionAge
}

// useStep is how often use is recorded. So few requests write anything, and
// the idle timeout is late by at most one step.
func (s *Site) useStep() time.Duration { return min(s.IdleTimeout/10, time.Minute) }

// Ends returns when a session ends unless it is refreshed.
func (s *Site) Ends(current *session.Facts) time.Time {
	if s.MaxSessionAge > 0 {
		if limit := s.Ledger.Began(current).Add(s.MaxSessionAge); limit.Before(current.RefreshExpires) {
			return limit.UTC()
		}
	}
	return current.RefreshExpires
}

// IdleExpires is the earliest that the visit's session can idle out; zero if it cannot.
func (v *Visit) IdleExpires() time.Time {
	if v.Active != nil && v.Site.IdleTimeout > 0 {
		if used := v.Site.Ledger.Lookup(v.Active).LastUse; used != 0 {
			return time.UnixMilli(used).Add(v.Site.IdleTimeout).UTC()
		}
	}
	return time.Time{}
}

// Lapses returns when the visit's session ends unless it is used, and how long it lasts without use.
// The time is zero if the next end is one that no use would put off.
func (v *Visit) Lapses() (at time.Time, after time.Duration) {
	s := v.Active
	if s == nil {
		return time.Time{}, 0
	}
	ends := v.Site.Ends(s)
	if idle := v.IdleExpires(); !idle.IsZero() && idle.Before(ends) {
		return idle, v.Site.IdleTimeout
	}
	if due, renewable := v.Site.RefreshAt(s); renewable && !s.Meta.FixedEnd && ends.Equal(s.RefreshExpires) {
		return ends, min(ends.Sub(time.UnixMilli(s.Meta.Issued)), 2*ends.Sub(due)) // Use helps only once it is due.
	}
	return time.Time{}, 0
}
