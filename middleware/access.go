package middleware

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/internal/requested"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/providers"
)

// Errors of access. A 401 is answered as JSON, whoever asks.
var (
	ErrLoginRequired = echo.NewHTTPError(http.StatusUnauthorized, "login_required")
	errStepUp        = echo.NewHTTPError(http.StatusUnauthorized, "step_up_required")
	ErrForbidden     = echo.NewHTTPError(http.StatusForbidden, "forbidden")
	errInvalidToken  = echo.NewHTTPError(http.StatusUnauthorized, "invalid_token")
	ErrBadPath       = echo.NewHTTPError(http.StatusBadRequest, "invalid_path")
	ErrUnavailable   = echo.NewHTTPError(http.StatusServiceUnavailable, "unavailable")
)

// Access decides who may see a site's paths.
type Access struct {
	site   *lifecycle.Site
	bearer *lifecycle.Bearer
}

// NewAccess returns the Access of a site.
func NewAccess(site *lifecycle.Site) *Access { return &Access{site, lifecycle.NewBearer(site)} }

// Classify finds the rules for the request's path, and whether it is an asset.
func (a *Access) Classify(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		v := VisitOf(c)
		a.readMethods(v, c.Request().Method)
		a.classify(v, c.Request().URL)
		return next(c)
	}
}

// ClassifyParam is Classify for the path and query in a request's parameter, and the method in MethodParam.
func (a *Access) ClassifyParam(param string) echo.MiddlewareFunc {
	return step(func(c echo.Context, next echo.HandlerFunc) error {
		if !strings.HasPrefix(c.QueryParam(param), "/") {
			return ErrBadPath
		}
		a.readMethods(VisitOf(c), c.QueryParams()[MethodParam]...)
		a.classify(VisitOf(c), rules.Target(c.QueryParam(param)))
		return next(c)
	})
}

// MethodParam names the method of a request that the rules are asked about.
const MethodParam = "for_method"

// readMethods comes before classify. A request that was sent with no known method may have any.
func (a *Access) readMethods(v *Visit, sent ...string) {
	v.methods = a.site.Rules.MethodsOf(v.request.Header, sent...)
}

// classify adds a path's demands to those that the visit has.
func (a *Access) classify(v *Visit, target *url.URL) {
	v.path = requested.Path(target)
	if target.RawQuery != "" {
		if paths, _ := rules.Paths(target); len(paths) > 1 {
			v.path += "?" + target.RawQuery
		}
	}
	v.Demands = append(a.site.Rules.ForURL(target, v.methods...), v.Demands...)
	v.Protected = len(v.Demands) > 0
	v.asset = !v.Protected && isStaticAsset(v.request.Method, target.Path)
}

// classifyUnknown is for a path that may be any.
func (a *Access) classifyUnknown(v *Visit) {
	v.Demands, v.Protected, v.asset = a.site.Rules.All(), true, false
}

// Require stops a request that the rules for its path do not admit.
func (a *Access) Require(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		r, v := c.Request(), VisitOf(c)
		if !v.Protected {
			return next(c)
		}
		switch err := a.Admit(c, r.URL.RequestURI()); {
		case err == nil:
			return next(c)
		case v.LoginURL != "" && !v.WantsJSON():
			c.Response().Header().Del("WWW-Authenticate")
			return Redirect(c, v.LoginURL)
		default:
			return err
		}
	}
}

// RequireOrPreflight is Require for a frontend, which must get to answer a CORS preflight.
func (a *Access) RequireOrPreflight(next echo.HandlerFunc) echo.HandlerFunc {
	required := a.Require(next)
	return func(c echo.Context) error {
		v := VisitOf(c)
		if v.HeadersOnly = v.Protected && isPreflight(c.Request()); v.HeadersOnly {
			return next(c)
		}
		return required(c)
	}
}

// Admit holds the visitor to the path's demands. Where a login in the browser
// would help, it sets the visit's LoginURL, which leads back to target, or to a form's page.
func (a *Access) Admit(c echo.Context, target string) error {
	v := VisitOf(c)
	if err := a.authenticate(c); err != nil {
		if errors.Is(err, ErrLoginRequired) {
			v.LoginURL = a.site.LoginURL(v.wayBack(target))
		}
		return err
	}
	switch verdict := v.Demands.Judge(v.User()); {
	case verdict == rules.Allow:
		return nil
	case verdict == rules.Undecided:
		return ErrUnavailable
	case verdict == rules.Forbid || a.site.Provider(v.User().Type).Adopts():
		a.site.Audit.Forbidden(v.Log(), v.User(), v.Demands.Objection(v.User()))
		return ErrForbidden
	case v.Active == nil:
		c.Response().Header().Set("WWW-Authenticate", stepUpChallenge(v.Demands))
	default:
		query := url.Values{"for": {v.path}, MethodParam: v.methods}
		if !v.WantsJSON() || isAction(v.request) {
			query.Set("returnTo", v.wayBack(target))
		}
		v.LoginURL = a.site.URL("/auth/login/" + v.Active.Type + "?" + query.Encode())
	}
	return errStepUp
}

// stepUpChallenge tells a bearer token's client what to ask its provider for (RFC 9470, section 3).
func stepUpChallenge(demands rules.Demands) string {
	challenge := `Bearer error="insufficient_user_authentication"`
	level, _ := demands.Level()
	if len(level.ACR) > 0 {
		challenge += ", acr_values=" + strconv.Quote(strings.Join(level.ACR, " "))
	}
	if level.MaxAge > 0 {
		challenge += fmt.Sprintf(`, max_age="%d"`, int(level.MaxAge.Seconds()))
	}
	return challenge
}

// authenticate fails unless the visitor has a session or an accepted bearer token.
func (a *Access) authenticate(c echo.Context) (err error) {
	v, header := VisitOf(c), c.Response().Header()
	if v.Active != nil {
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
	v.bearerToken = strings.TrimSpace(token)
	switch v.bearer, err = a.bearer.Verify(c.Request().Context(), &v.Visit, v.bearerToken); {
	case err == nil:
		return nil
	case errors.Is(err, providers.ErrUnavailable):
		header.Set("WWW-Authenticate", "Bearer")
		return ErrUnavailable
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
