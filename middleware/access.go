package middleware

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/providers"
)

// Errors that are answered as JSON, whoever asks.
var (
	ErrLoginRequired = echo.NewHTTPError(http.StatusUnauthorized, "login_required")
	errInvalidToken  = echo.NewHTTPError(http.StatusUnauthorized, "invalid_token")
	errCannotVerify  = echo.NewHTTPError(http.StatusServiceUnavailable, "unavailable")
)

// Access decides who may see a site's paths.
type Access struct {
	site      *lifecycle.Site
	bearer    *lifecycle.Bearer
	protected []string
}

// NewAccess returns the Access of a site.
func NewAccess(site *lifecycle.Site) *Access {
	a := &Access{site: site, bearer: lifecycle.NewBearer(site)}
	for _, path := range site.ProtectedPaths {
		a.protected = append(a.protected, protectedPrefix(path))
	}
	return a
}

// Classify finds out whether the request's path is protected, or an asset.
func (a *Access) Classify(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		a.classify(VisitOf(c), c.Request().URL.Path)
		return next(c)
	}
}

// ClassifyForwarded is Classify for the path that a proxy asks about.
func (a *Access) ClassifyForwarded(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		v := VisitOf(c)
		if target, err := url.ParseRequestURI(v.ForwardedURI()); err == nil {
			a.classify(v, target.Path)
		} else {
			v.Protected = true // What cannot be read may be any path.
		}
		return next(c)
	}
}

// ForwardedURI is the path and query that a proxy asks about.
func (v *Visit) ForwardedURI() string {
	return cmp.Or(v.request.Header.Get("X-Forwarded-Uri"), v.request.Header.Get("X-Original-Uri"), "/")
}

func (a *Access) classify(v *Visit, path string) {
	v.Protected = a.protects(path)
	v.asset = !v.Protected && isStaticAsset(v.request.Method, path)
}

// protects reports whether any way of reading a path, as net/url has decoded
// it, leads to a protected one.
func (a *Access) protects(path string) bool {
	if a.site.Paths.IsErrorPage(path) {
		return false // Whoever is sent there has no session.
	}
	for reading := range Readings(path) {
		reading = withoutNextForms(reading)
		if slices.ContainsFunc(a.protected, func(prefix string) bool { return covers(prefix, reading) }) {
			return true
		}
	}
	return false
}

// Require stops a request for a protected path that has no login.
func (a *Access) Require(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		r := c.Request()
		if !VisitOf(c).Protected {
			return next(c)
		}
		err := a.Authenticate(c)
		if err == nil || a.site.Upstream != nil && isPreflight(r) {
			return next(c)
		}
		if errors.Is(err, ErrLoginRequired) && !IsScript(r) {
			c.Response().Header().Del("WWW-Authenticate")
			return Redirect(c, a.site.LoginURL(r.URL.RequestURI()))
		}
		return err
	}
}

// Authenticate fails unless the visitor has a session or an accepted bearer token.
func (a *Access) Authenticate(c echo.Context) (err error) {
	v, header := VisitOf(c), c.Response().Header()
	if v.Session != nil {
		return nil
	}
	if !a.bearer.Accepted() {
		return ErrLoginRequired
	}
	scheme, token, _ := strings.Cut(c.Request().Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		header.Set("WWW-Authenticate", "Bearer")
		return ErrLoginRequired
	}
	switch v.bearer, err = a.bearer.Verify(c.Request().Context(), &v.Visit, strings.TrimSpace(token)); {
	case err == nil:
		return nil
	case errors.Is(err, providers.ErrUnavailable):
		header.Set("WWW-Authenticate", "Bearer")
		return errCannotVerify
	}
	header.Set("WWW-Authenticate", `Bearer error="invalid_token"`)
	return errInvalidToken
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
