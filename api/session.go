package api

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/session"
)

// Session answers with what scripts may know of the session.
func (h *Handlers) Session(c echo.Context) error {
	v := middleware.VisitOf(c)
	s := v.Active
	if s == nil {
		s = &session.Facts{Public: session.Public{Type: session.Anonymous, LibraryToken: v.LibraryToken}}
	}
	body, err := h.sessionJSON(v, s)
	if err != nil {
		return err
	}
	header := c.Response().Header()
	header["Cache-Control"] = []string{"no-store"}
	header["X-Content-Type-Options"] = []string{"nosniff"}
	return c.JSONBlob(http.StatusOK, body)
}

// Refresh is Session, once upkeep has had the provider say anew who the user is.
func (h *Handlers) Refresh(c echo.Context) error {
	switch v := middleware.VisitOf(c); {
	case !v.Fresh:
		return middleware.ErrUnavailable
	case v.Active == nil:
		return middleware.ErrLoginRequired
	}
	return h.Session(c)
}

func (h *Handlers) sessionJSON(v *middleware.Visit, s *session.Facts) ([]byte, error) {
	if s.Meta.MoreUser {
		return nil, middleware.ErrUnavailable // Part of the user is in the ledger, which is out of reach. A script would think that they had lost it.
	}
	exposed := h.exposesAccessToken(s)
	if v.Active == nil || h.Site.IdleTimeout == 0 && h.Site.MaxSessionAge == 0 && !exposed {
		return s.PublicJSON(h.publicView)
	}
	// The ledger, the clock or the tokens have a say, so this answer cannot be kept with the cookie.
	view := h.publicView(s)
	if view.RefreshExpires = h.Site.Ends(s); exposed {
		tokens, err := s.Tokens()
		if err != nil {
			return nil, middleware.ErrUnavailable
		}
		if tokens.Refresh != "" || time.Now().Before(s.Expires) { // With session_lifetime, a session can outlive its only token.
			view.ExposedToken = tokens.Access
		}
	}
	return json.Marshal(struct {
		session.Public
		IdleExpires time.Time `json:"idle_expires,omitzero"`
	}{view, v.IdleExpires()})
}

// publicView goes by today's settings, not by those that the cookie was made under.
func (h *Handlers) publicView(s *session.Facts) session.Public {
	view := s.Public
	if view.User = s.UserWith(h.Site.ClaimsOf(s.Type)); !h.Site.ExposeTokens {
		view.PatronToken, view.LibraryToken = "", ""
	}
	return view
}

func (h *Handlers) exposesAccessToken(s *session.Facts) bool {
	p := h.Site.Provider(s.Type)
	return h.Site.ExposeTokens && p != nil && p.Token == lifecycle.ExposedToken
}

// Keys publishes the keys of the identity token.
func (h *Handlers) Keys(c echo.Context) error {
	c.Response().Header().Set("Cache-Control", "public, max-age=300")
	return c.JSON(http.StatusOK, h.Site.Identity.Keys())
}
