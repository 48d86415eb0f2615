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
	// Peek only finds out who it is: no outside call, and no cookie changed.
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
	if mode == Use && isPrefetch(v.request) {
		mode = Poll
	}
	s := k.live(ctx, v, mode)
	if mode == Peek {
		if s != nil && k.boundToCookies(v, s) {
			v.Session = s
		}
		return
	}

	k.keepLibraryToken(ctx, v)
	if s != nil && k.due(s, time.Now()) {
		s = k.refresh(ctx, v, s)
	}
	if s == nil && withholdsCookies(v.request) {
		return // There may be a session that this request cannot see.
	}
	if s == nil || !k.boundToCookies(v, s) {
		var sure bool
		if s, sure = k.adopt(ctx, v, s); !sure {
			return // Anonymous for now, but an outage ends no session.
		}
	}

	v.Session, v.settled = withLibraryToken(s, v.LibraryToken), time.Now()
	if err := v.Cookies.SetSession(v.Session); err != nil {
		v.Log().Error("cannot write the session; the browser keeps its older cookie", "error", err)
	}
}

// live returns the session that was sent, with its newest tokens, unless it has ended.
func (k *Keeper) live(ctx context.Context, v *Visit, mode Mode) *session.Session {
	sent := v.Cookies.Sent()
	if sent == nil || k.Provider(sent.Type) == nil {
		return nil
	}
	standing, now := k.Ledger.Check(sent), time.Now()
	if !standing.Ended && standing.Newest.Over(now) {
		standing = k.Ledger.CheckNow(sent) // Another replica may just have renewed it.
	}
	if standing.Ended || standing.Newest.Over(now) {
		return nil
	}
	if k.Site.IdleTimeout == 0 {
		return standing.Newest
	}
	return k.keepActive(ctx, v, standing, mode)
}

// keepActive applies the idle timeout. Use is recorded in steps, so that few
// requests write anything, and the timeout is late by at most one step.
func (k *Keeper) keepActive(ctx context.Context, v *Visit, standing session.Standing, mode Mode) *session.Session {
	s, step := standing.Newest, min(k.Site.IdleTimeout/10, time.Minute)
	idle, known := time.Since(time.UnixMilli(standing.Used)), standing.Used != 0
	if known && idle > k.Site.IdleTimeout+step {
		if mode != Peek {
			k.end(ctx, v, s, "idle")
		}
		return nil
	}
	if mode == Peek || mode == Poll && known {
		return s
	}
	if idle > step {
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
