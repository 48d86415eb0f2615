package api

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/apitoken"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/providers"
)

var (
	errNoLibraryToken = echo.NewHTTPError(http.StatusServiceUnavailable, "no_library_token")
	errNoToken        = echo.NewHTTPError(http.StatusServiceUnavailable, "no_token")
	errTokenRefused   = echo.NewHTTPError(http.StatusForbidden, "token_refused")
)

// credentials is what a service is shown, and the way there.
type credentials struct {
	authorization string
	transport     http.RoundTripper
}

func (h *Handlers) credentialsFor(c echo.Context) (credentials, error) {
	service := middleware.VisitOf(c).Service
	if service.Token == "" {
		authorization, err := libraryAuthorization(c)
		return credentials{authorization, h.Site.Outside.Transport}, err
	}
	token, err := h.chosenToken(c)
	return credentials{asBearer(token.Value), h.Tokens.Transport(service.Name, token)}, err
}

// chosenToken is for a service whose settings say which token it gets.
func (h *Handlers) chosenToken(c echo.Context) (none apitoken.Token, _ error) {
	v := middleware.VisitOf(c)
	if err := h.Access.IdentifyForService(c); err != nil {
		return none, err
	}
	token, err := h.Tokens.Token(c.Request().Context(), v.User(), v.Service.Name)
	switch _, refused := errors.AsType[*providers.Refusal](err); {
	case err == nil:
		return token, nil
	case errors.Is(err, apitoken.ErrLogin):
		if v.Active != nil { // The chooser starts no login for a visitor who has a session.
			v.LoginURL = h.Site.URL("/auth/login/" + v.Service.Provider + "?" + againParam + "=1")
		}
		return none, middleware.ErrLoginRequired
	case refused:
		v.Log().Info("the provider refused a token for a service", "service", v.Service.Name, "error", err)
		return none, errTokenRefused
	}
	return none, errNoToken.WithInternal(err)
}

// libraryAuthorization is for any other: the caller's own, else the patron's token or the library's.
func libraryAuthorization(c echo.Context) (string, error) {
	v := middleware.VisitOf(c)
	if v.Service.RequireLogin && v.Active == nil {
		return "", middleware.ErrLoginRequired
	}
	token := v.LibraryToken
	if !v.Service.LibraryToken {
		if own := c.Request().Header.Get("Authorization"); own != "" && !addedByBrowser(own) {
			return own, nil
		}
		if v.Active != nil && v.Active.PatronToken != "" {
			token = v.Active.PatronToken
		}
	}
	if token == "" && v.Site.CMS != nil {
		return "", errNoLibraryToken
	}
	return asBearer(token), nil
}

func asBearer(token string) string {
	if token == "" {
		return ""
	}
	return "Bearer " + token
}

// addedByBrowser knows the credentials that a browser sends unasked. They are for
// whatever guards this site, such as a staging password, and no business of a service's.
func addedByBrowser(authorization string) bool {
	scheme, _, _ := strings.Cut(authorization, " ")
	return slices.Contains([]string{"basic", "digest", "negotiate", "ntlm"}, strings.ToLower(scheme))
}
