package api

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/apitoken"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/headers"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/providers"
)

// The headers that say who the user is: the X-Portner ones, and those of the setting headers.

var errAmbiguousHeader = echo.NewHTTPError(http.StatusBadRequest, "ambiguous_header")

// ownHeaders returns those that have a value for the visitor. One that is out of reach is an error, since an app would take it for gone.
func (h *Handlers) ownHeaders(v *middleware.Visit, wanted []config.Header) (http.Header, error) {
	if len(wanted) == 0 {
		return nil, nil
	}
	user, token, err := v.User(), apitoken.Token{}, error(nil)
	if user != nil && slices.ContainsFunc(wanted, config.Header.HasToken) {
		// An asset causes no refresh, so an expired token is no sign of an outage there.
		if token, err = h.Tokens.AccessToken(user); errors.Is(err, providers.ErrUnavailable) && !v.ForAsset() {
			return nil, middleware.ErrUnavailable
		}
	}
	if user != nil && user.Partial() && slices.ContainsFunc(wanted, headers.NeedsClaims) {
		return nil, middleware.ErrUnavailable
	}
	own := http.Header{}
	for _, header := range wanted {
		if value := headers.Value(header, user, token.Value); value != "" {
			own[header.Name] = []string{value}
		}
	}
	return own, nil
}

// isOursToSet matches the headers that those behind us believe, in any spelling. A header that is set for one app
// is removed for all, except Authorization, which most apps take from their own callers.
func (h *Handlers) isOursToSet(name string) bool {
	name = config.FoldHeaderName(name)
	switch name {
	case "x-middleware-subrequest", "forwarded", "x-real-ip", "true-client-ip", "cf-connecting-ip", "x-original-url", "x-original-uri", "x-rewrite-url":
		return true
	case "authorization":
		return false
	}
	return strings.HasPrefix(name, "x-portner-") || strings.HasPrefix(name, "x-forwarded-") || h.HeaderNames[name] != ""
}

// HeaderNames maps the folded name of each header in a site's settings to its own spelling.
func HeaderNames(site *config.Site) map[string]string {
	names := map[string]string{}
	for _, header := range site.AllHeaders() {
		names[config.FoldHeaderName(header.Name)] = header.Name
	}
	return names
}

// NoLookalikes is for forward auth. A proxy replaces the headers that it copies from
// us, but passes on a visitor's Remote_User, which some servers read as Remote-User.
func (h *Handlers) NoLookalikes(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		for name := range c.Request().Header {
			folded := config.FoldHeaderName(name)
			own := h.HeaderNames[folded]
			if strings.HasPrefix(folded, "x-portner-") {
				own = folded
			}
			if own != "" && !strings.EqualFold(name, own) {
				return errAmbiguousHeader
			}
		}
		return next(c)
	}
}
