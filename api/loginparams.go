package api

import (
	"net/http"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/lifecycle"
)

// maxLoginParams leaves room for returnTo in the attempt's cookie.
const maxLoginParams = 500

var errBadLoginParams = echo.NewHTTPError(http.StatusBadRequest, "invalid_login_params")

// CheckLoginParams refuses values that are too long, or no plain text.
func (h *Handlers) CheckLoginParams(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		for _, p := range h.Site.Providers {
			query := loginParams(c, p).Encode()
			if text, _ := url.QueryUnescape(query); len(query) > maxLoginParams || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
				return errBadLoginParams
			}
		}
		return next(c)
	}
}

// loginParams returns the first value of each of a provider's login_params that the request has.
func loginParams(c echo.Context, p *lifecycle.Provider) url.Values {
	params := url.Values{}
	for _, name := range p.LoginParams {
		if value := c.QueryParam(name); value != "" {
			params.Set(name, value)
		}
	}
	return params
}

// loginPath leads to a provider's login, with what the request has for it.
func loginPath(c echo.Context, p *lifecycle.Provider, returnTo string) string {
	return withReturnTo("/auth/login/"+p.ID, loginParams(c, p), returnTo)
}
