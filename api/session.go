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
	s := v.Session
	if s == nil {
		s = &session.Session{Public: session.Public{Type: session.Anonymous, LibraryToken: v.LibraryToken}}
	}
	if s.Short() && (s.Meta.MoreUser || h.exposesAccessToken(s)) {
		return middleware.ErrUnavailable // A script would take what is missing for gone.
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

func (h *Handlers) sessionJSON(v *middleware.Visit, s *session.Session) ([]byte, error) {
	outlivedToken := s.RefreshToken == "" && !time.Now().Before(s.Expires)
	if v.Session == nil || h.Site.IdleTimeout == 0 && h.Site.MaxSessionAge == 0 && !outlivedToken {
		return v.Cookies.PublicJSON(s, h.publicView)
	}
	// The ledger and the clock have a say, so this answer cannot be kept with the cookie.
	view := h.publicView(s)
	if view.RefreshExpires = h.Site.Ends(s); outlivedToken {
		view.ExposedToken = ""
	}
	return json.Marshal(struct {
		session.Public
		IdleExpires time.Time `json:"idle_expires,omitzero"`
	}{view, v.IdleExpires()})
}

// publicView goes by today's settings, not by those that the cookie was made under.
func (h *Handlers) publicView(s *session.Session) session.Public {
	view := s.Public
	view.ExposedToken, view.User = "", s.UserWith(h.Site.ClaimsOf(s.Type))
	if !h.Site.ExposeTokens {
		view.PatronToken, view.LibraryToken = "", ""
	} else if h.exposesAccessToken(s) {
		view.ExposedToken = s.AccessToken
	}
	return view
}

func (h *Handlers) exposesAccessToken(s *session.Session) bool {
	p := h.Site.Provider(s.Type)
	return h.Site.ExposeTokens && p != nil && p.Token == lifecycle.ExposedToken
}

// Keys publishes the keys of the identity token.
func (h *Handlers) Keys(c echo.Context) error {
	c.Response().Header().Set("Cache-Control", "public, max-age=300")
	return c.JSON(http.StatusOK, h.Site.Identity.Keys())
}
