package middleware

import (
	"context"
	"time"

	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/session"
)

// The ways in which time ends a session. The last two are also reasons in the audit log.
const (
	expired  = "expired"
	tooOld   = "max_age"
	idledOut = "idle"
)

// live returns the session that was sent, with its newest tokens, or nil if it
// has ended. sure is false if it may yet work again, as when only Redis could tell.
func (k *Keeper) live(ctx context.Context, v *Visit, mode Mode, now time.Time) (s *session.Session, sure bool) {
	sent := v.Cookies.Sent()
	if sent == nil {
		return nil, true
	}
	standing, timeout := k.standing(sent, now)
	switch s = standing.Newest; {
	case k.Provider(s.Type) == nil && !standing.Revoked() && timeout == "":
		return nil, false // The settings may be what is wrong, so the cookie stays.
	case standing.Revocation == ledger.UserRevoked:
		k.end(ctx, v, s, "")
		return nil, true
	case standing.Revoked() || loggedOutHere(v, s):
		return nil, true
	case timeout == expired:
		return nil, s.RefreshToken == "" || !k.Ledger.Degraded()
	case timeout == idledOut && k.Ledger.Degraded():
		return nil, false
	case timeout != "":
		k.end(ctx, v, s, timeout) // Any other outside cookie may be the next visitor's.
		return nil, true
	case k.Site.IdleTimeout > 0:
		return k.recordUse(standing, mode), true
	}
	return s, true
}

// standing asks the ledger about a session, and names the limit that it has passed, if any.
func (k *Keeper) standing(s *session.Session, now time.Time) (standing ledger.Record, timeout string) {
	standing = k.Ledger.Lookup(s)
	if standing.Revoked() || k.timeout(standing, now) == "" {
		return standing, ""
	}
	standing = k.Ledger.LookupNow(s) // Another replica may just have renewed or seen it.
	return standing, k.timeout(standing, now)
}

func (k *Keeper) timeout(standing ledger.Record, now time.Time) string {
	switch {
	case standing.Newest.Over(now):
		return expired
	case k.pastMaxAge(standing.Newest, now):
		return tooOld
	case standing.LastUse != 0 && now.Sub(time.UnixMilli(standing.LastUse)) > k.Site.IdleTimeout+k.useStep():
		return idledOut
	}
	return ""
}

func (k *Keeper) pastMaxAge(s *session.Session, now time.Time) bool {
	return k.Site.MaxSessionAge > 0 && now.Sub(k.Ledger.Began(s)) >= k.Site.MaxSessionAge
}

// Ends returns when a session ends unless it is refreshed.
func (k *Keeper) Ends(s *session.Session) time.Time {
	if k.Site.MaxSessionAge > 0 {
		if limit := k.Ledger.Began(s).Add(k.Site.MaxSessionAge); limit.Before(s.RefreshExpires) {
			return limit.UTC()
		}
	}
	return s.RefreshExpires
}

// idleExpires is the earliest that a session can idle out; zero if it cannot.
func (k *Keeper) idleExpires(s *session.Session) time.Time {
	if s == nil || k.Site.IdleTimeout == 0 {
		return time.Time{}
	}
	used := k.Ledger.Lookup(s).LastUse
	if used == 0 {
		return time.Time{}
	}
	return time.UnixMilli(used).Add(k.Site.IdleTimeout).UTC()
}

// useStep is how often use is recorded. So few requests write anything, and
// the idle timeout is late by at most one step.
func (k *Keeper) useStep() time.Duration { return min(k.Site.IdleTimeout/10, time.Minute) }

func (k *Keeper) recordUse(standing ledger.Record, mode Mode) *session.Session {
	s, step := standing.Newest, k.useStep()
	if mode == Peek || mode == Poll && standing.LastUse != 0 {
		return s
	}
	if time.Since(time.UnixMilli(standing.LastUse)) > step {
		k.Ledger.Touch(s)
	}
	// The cookie has the time too, for when a restart has emptied the ledger.
	if time.Since(time.UnixMilli(s.Meta.Used)) > step {
		used := *s
		used.Meta.Used = time.Now().UnixMilli()
		return &used
	}
	return s
}
