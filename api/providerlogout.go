package api

import (
	"errors"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/providers"
)

var errBadLogout = echo.NewHTTPError(http.StatusBadRequest, "invalid_request")

func (h *Handlers) logoutListener(c echo.Context) (*lifecycle.Provider, providers.LogoutListener, error) {
	p, err := h.provider(c)
	if err != nil {
		return nil, nil, err
	}
	listener, ok := p.Provider.(providers.LogoutListener)
	if !ok {
		return nil, nil, echo.ErrNotFound
	}
	c.Response().Header().Set("Cache-Control", "no-store")
	return p, listener, nil
}

// BackchannelLogout takes a provider's signed word that a login has ended.
func (h *Handlers) BackchannelLogout(c echo.Context) error {
	p, listener, err := h.logoutListener(c)
	if err != nil {
		return err
	}
	r, v := c.Request(), middleware.VisitOf(c)
	if err := r.ParseForm(); err != nil {
		if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
			return echo.ErrStatusRequestEntityTooLarge
		}
		return errBadLogout
	}
	notice, err := listener.VerifyLogoutToken(r.Context(), r.PostForm.Get("logout_token"))
	if err != nil {
		v.Log().Warn("a back-channel logout was not accepted", "provider", p.ID, "error", err)
		if errors.Is(err, providers.ErrUnavailable) {
			return echo.ErrServiceUnavailable // The provider may try again.
		}
		return errBadLogout
	}
	if saved := h.Logouts.ByBackChannel(&v.Visit, p, notice); !saved {
		return echo.ErrServiceUnavailable
	}
	return c.NoContent(http.StatusOK)
}

// FrontchannelLogout is loaded in a frame on the provider's logout page. Our
// cookies seldom reach such a frame, so the session is found by its sid.
func (h *Handlers) FrontchannelLogout(c echo.Context) error {
	p, listener, err := h.logoutListener(c)
	if err != nil {
		return err
	}
	r, v := c.Request(), middleware.VisitOf(c)
	issuer, sid := c.QueryParam("iss"), c.QueryParam("sid")
	// iss must be the provider's (Front-Channel Logout, section 2), but Entra sends none. The path has named the provider already.
	if issuer != "" && !listener.IsIssuer(issuer) {
		return errBadLogout
	}
	// Without a sid, a mere link or image here must not get around the logout's own checks.
	destination := r.Header.Get("Sec-Fetch-Dest")
	framed := destination == "iframe" || destination == "" && !middleware.IsScript(r) && !middleware.IsEmbedded(r) && !v.FromAnotherSite()
	if sent := v.Cookies.Sent(); sid != "" {
		h.Logouts.ByFrontChannel(r.Context(), &v.Visit, p, sid)
	} else if framed && sent != nil && sent.Type == p.ID {
		h.Logouts.ThisBrowser(r.Context(), &v.Visit, lifecycle.FrontChannel, lifecycle.Nowhere)
	}
	return c.HTML(http.StatusOK, "<!doctype html><title>Portner</title>")
}
