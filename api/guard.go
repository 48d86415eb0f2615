package api

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/session"
	"github.com/portner/portner/web"
)

// What guard.js asks of the gateway.

// maxWarning is how long before a session lapses the dialog opens, if it lasts twice that or more without use.
const maxWarning = time.Minute

// guardState gives times as milliseconds from now, since a school computer's clock may be wrong.
type guardState struct {
	Login string     `json:"login"`
	Idle  *idleState `json:"idle,omitempty"`
}

type idleState struct {
	WarnIn int64 `json:"warnIn"`
	EndsIn int64 `json:"endsIn"`
	// Dialog is there once the warning is due.
	Dialog *web.IdleDialog `json:"dialog,omitempty"`
}

// loginMark tells one session from the next, and says nothing of either.
func loginMark(s *session.Facts) string {
	if s == nil {
		return ""
	}
	return digest.Text("guard", s.Meta.ID)
}

// Guard says which login the browser has, and when that would end for want of use.
func (h *Handlers) Guard(c echo.Context) error {
	v := middleware.VisitOf(c)
	state := guardState{Login: loginMark(v.Active)}
	if at, after := v.Lapses(); !at.IsZero() {
		left, warning := time.Until(at), min(after/2, maxWarning)
		state.Idle = &idleState{WarnIn: max(left-warning, 0).Milliseconds(), EndsIn: max(left, 0).Milliseconds()}
		if state.Idle.WarnIn == 0 {
			state.Idle.Dialog = h.Pages.IdleDialog(c.QueryParam("lang"))
		}
	}
	c.Response().Header().Set("Cache-Control", "no-store")
	c.Response().Header().Set("X-Content-Type-Options", "nosniff")
	return c.JSON(http.StatusOK, state)
}

// MarkPage marks a protected page, which is known to be the user's own before the frontend has answered.
func MarkPage(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if v := middleware.VisitOf(c); v.Protected {
			markPage(c.Request(), v, c.Response().Header())
		}
		return next(c)
	}
}

// markPage says whose a page is, in the one header that its scripts can read.
// The guard thus notices a session that ended before it first asked.
func markPage(r *http.Request, v *middleware.Visit, header http.Header) {
	if v.Active != nil && middleware.OpensPage(r) {
		header.Add("Server-Timing", "portner-login;desc="+loginMark(v.Active))
	}
}

// KeepAlive has nothing left to do: upkeep has counted the request as use.
func (h *Handlers) KeepAlive(c echo.Context) error {
	if middleware.VisitOf(c).Active == nil {
		return middleware.ErrLoginRequired
	}
	c.Response().Header().Set("Cache-Control", "no-store")
	return c.NoContent(http.StatusNoContent)
}

// OwnOrigin refuses a write from another origin, before it can count as use.
func (h *Handlers) OwnOrigin(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if middleware.VisitOf(c).CrossOriginWrite() {
			return errCrossOrigin
		}
		return next(c)
	}
}
