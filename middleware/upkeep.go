package middleware

import (
	"context"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/session"
)

// Mode says what a request is to a session.
type Mode int

const (
	// Use keeps the session current, and counts against the idle timeout.
	Use Mode = iota
	// Poll keeps it current, and does not count.
	Poll
	// Peek only finds out who it is, and neither refreshes nor adopts.
	Peek
)

// Upkeep brings the visit's session and library token up to date.
func (k *Keeper) Upkeep(mode Mode) echo.MiddlewareFunc {
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			k.upkeep(c.Request().Context(), VisitOf(c), mode)
			return next(c)
		}
	}
}

func (k *Keeper) upkeep(ctx context.Context, v *Visit, mode Mode) {
	began := time.Now()
	if mode == Use && isPrefetch(v.request) {
		mode = Poll
	}
	s, sure := k.live(ctx, v, mode, began)
	if mode == Peek {
		if s != nil && k.boundToCookies(v, s) {
			v.Session = s
		}
		return
	}

	k.keepLibraryToken(ctx, v)
	if s != nil && k.due(s, began) {
		s = k.refresh(ctx, v, s)
	}
	if s == nil && withholdsCookies(v.request) {
		sure = false // There may be a session that this request cannot see.
	}
	if sure && (s == nil || !k.boundToCookies(v, s)) {
		s, sure = k.adopt(ctx, v, s)
	}
	if !sure {
		return // Anonymous for now, but the cookies stay: an outage ends no session.
	}

	v.Session, v.upkeepBegan = withLibraryToken(s, v.LibraryToken), began
	if err := v.Cookies.SetSession(v.Session); err != nil {
		v.Log().Error("cannot write the session; the browser keeps its older cookie", "error", err)
	}
}

// live returns the session that was sent, with its newest tokens, or nil if it
// has ended. sure is false if only Redis could tell, and Redis is down.
func (k *Keeper) live(ctx context.Context, v *Visit, mode Mode, now time.Time) (s *session.Session, sure bool) {
	sent := v.Cookies.Sent()
	if sent == nil || k.Provider(sent.Type) == nil {
		return nil, true
	}
	standing := k.Ledger.Check(sent)
	if !standing.Ended && (standing.Newest.Over(now) || k.idle(standing, now)) {
		standing = k.Ledger.CheckNow(sent) // Another replica may just have renewed or seen it.
	}
	switch s = standing.Newest; {
	case standing.Ended || loggedOutHere(v, s):
		return nil, true
	case s.Over(now):
		return nil, s.RefreshToken == "" || !k.Ledger.Degraded()
	case k.idle(standing, now) && k.Ledger.Degraded():
		return nil, false
	case k.idle(standing, now):
		k.end(ctx, v, s, "idle", sources(s)) // Any other outside cookie may be the next visitor's.
		return nil, true
	case k.Site.IdleTimeout > 0:
		return k.recordUse(standing, mode), true
	}
	return s, true
}

// useStep is how often use is recorded. So few requests write anything, and
// the idle timeout is late by at most one step.
func (k *Keeper) useStep() time.Duration { return min(k.Site.IdleTimeout/10, time.Minute) }

func (k *Keeper) idle(standing session.Standing, now time.Time) bool {
	return standing.Used != 0 && now.Sub(time.UnixMilli(standing.Used)) > k.Site.IdleTimeout+k.useStep()
}

func (k *Keeper) recordUse(standing session.Standing, mode Mode) *session.Session {
	s, step := standing.Newest, k.useStep()
	if mode == Peek || mode == Poll && standing.Used != 0 {
		return s
	}
	if time.Since(time.UnixMilli(standing.Used)) > step {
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

func (k *Keeper) keepLibraryToken(ctx context.Context, v *Visit) {
	if k.CMS == nil {
		return
	}
	if token := k.CMS.LibraryTokenSoon(ctx); token.Value != "" {
		v.LibraryToken = token.Value
		v.Cookies.SetLibraryToken(token.Value, token.Expires)
	}
}

// withLibraryToken puts the token in the session, where the frontend reads it while rendering.
func withLibraryToken(s *session.Session, token string) *session.Session {
	if s == nil || token == "" || s.LibraryToken == token {
		return s
	}
	next := *s
	next.LibraryToken = token
	return &next
}
