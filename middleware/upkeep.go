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
	defer func() { v.IdleExpires = k.idleExpires(v.Session) }()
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
	if err := v.Cookies.Set(v.Session); err != nil {
		v.Log().Error("cannot write the session; the browser keeps its older cookie", "error", err)
	}
}

func (k *Keeper) keepLibraryToken(ctx context.Context, v *Visit) {
	if k.CMS == nil {
		return
	}
	if token := k.CMS.LibraryTokenSoon(ctx); token.Value != "" {
		v.LibraryToken = token.Value
		v.Jar.SetLibraryToken(token.Value, token.Expires)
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
