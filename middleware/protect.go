package middleware

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/labstack/echo/v4"
)

// Page is the way of every request that is not for one of Portner's own
// routes: upkeep unless it is a static asset, and a login if the path needs one.
func (k *Keeper) Page(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		r, v := c.Request(), VisitOf(c)
		if k.UpkeepFor(r.Context(), v, r.URL.Path); !v.Protected {
			return next(c)
		}
		err := k.Authenticate(c)
		if err == nil || k.Site.Upstream != nil && isPreflight(r) {
			return next(c)
		}
		if errors.Is(err, ErrLoginRequired) && !IsScript(r) {
			c.Response().Header().Del("WWW-Authenticate")
			return Redirect(c, k.LoginURL(r.URL.RequestURI()))
		}
		return err
	}
}

// UpkeepFor finds out whether a frontend's path is protected, and does the upkeep that it calls for.
func (k *Keeper) UpkeepFor(ctx context.Context, v *Visit, path string) {
	mode := Use
	if v.Protected = k.protects(path); !v.Protected && isStaticAsset(v.request.Method, path) {
		mode = Peek
	}
	k.upkeep(ctx, v, mode)
}

// LoginURL is the chooser, leading back to returnTo.
func (k *Keeper) LoginURL(returnTo string) string {
	return k.Site.URL("/auth/login?returnTo=" + url.QueryEscape(returnTo))
}

// protects reports whether any way of reading a path, as net/url has decoded
// it, leads to a protected one.
func (k *Keeper) protects(path string) bool {
	if k.Site.Paths.IsErrorPage(path) {
		return false // Whoever is sent there has no session.
	}
	for reading := range Readings(path) {
		reading = withoutNextForms(reading)
		if slices.ContainsFunc(k.protected, func(prefix string) bool { return covers(prefix, reading) }) {
			return true
		}
	}
	return false
}

// Redirect answers with a redirect that no cache keeps.
func Redirect(c echo.Context, location string) error {
	status := http.StatusFound
	if method := c.Request().Method; method != http.MethodGet && method != http.MethodHead {
		status = http.StatusSeeOther
	}
	c.Response().Header().Set("Cache-Control", "no-store")
	return c.Redirect(status, location)
}
