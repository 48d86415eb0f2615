package bff

import (
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/api"
	"github.com/portner/portner/internal/cms"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/middleware"
)

// router is the one route table. library is nil for a site with no CMS.
func router(cfg *config.Config, h *api.Handlers, library *cms.Client, throttle *middleware.Throttle) http.Handler {
	type steps = []echo.MiddlewareFunc
	var (
		read       = only(http.MethodGet, http.MethodHead)
		post       = only(http.MethodPost)
		readOrPost = only(http.MethodGet, http.MethodHead, http.MethodPost)

		foreground, limited = middleware.OnlyForeground, throttle.Limit
		shortFor            = middleware.ShortPath(api.ForParam)

		upkeep   = lifecycle.Upkeep{Logout: h.Logouts}
		use      = middleware.Upkeep(upkeep, lifecycle.Use)
		renew    = middleware.Upkeep(upkeep, lifecycle.Renew)
		poll     = middleware.Upkeep(upkeep, lifecycle.Poll)
		readOnly = middleware.Upkeep(upkeep, lifecycle.ReadOnly)

		libraryToken echo.MiddlewareFunc // A nil step is left out.
	)
	if library != nil {
		libraryToken = middleware.LibraryToken(library)
	}
	classify, require := h.Access.Classify, h.Access.Require
	requireForPage := require
	if h.Site.Upstream != nil {
		requireForPage = h.Access.RequireOrPreflight
	}
	frontend := h.Frontend
	if h.Site.StaticDir != "" {
		frontend = h.Static
	} else if h.Site.Upstream == nil {
		frontend = h.BuiltIn
	}
	toService := func(find echo.MiddlewareFunc) steps {
		return steps{find, h.Access.ClassifyService, libraryToken, use, require}
	}
	type route struct {
		path    string
		steps   steps
		handler echo.HandlerFunc
	}
	routes := []route{
		{"/auth/login", steps{read, foreground, h.CheckLoginParams, libraryToken, use, h.StepUpFirst}, h.Chooser},
		{"/auth/login/:provider", steps{read, foreground, limited, shortFor, h.CheckLoginParams, libraryToken, use}, h.Login},
		{"/auth/callback/:provider", steps{h.FormPost, read, foreground, limited, libraryToken, readOnly}, h.Callback},
		{"/auth/session", steps{read, libraryToken, poll}, h.Session},
		{"/auth/refresh", steps{post, h.OwnOrigin, libraryToken, renew}, h.Refresh},
		{"/auth/guard.json", steps{read, readOnly}, h.Guard},
		{"/auth/keepalive", steps{post, h.OwnOrigin, libraryToken, use}, h.KeepAlive},
		{"/auth/logout", steps{readOrPost, foreground}, h.Logout},
		{"/auth/jwks.json", steps{read}, h.Keys},
		{"/auth/providers", steps{read}, h.Providers},
		{"/auth/backchannel-logout/:provider", steps{post}, h.BackchannelLogout},
		{"/auth/frontchannel-logout/:provider", steps{only(http.MethodGet), limited}, h.FrontchannelLogout},
		{"/auth/allowed", steps{read, shortFor, h.Access.ClassifyParam(api.ForParam), poll}, h.Allowed},
		{"/auth/verify", steps{h.NoLookalikes, h.Access.ClassifyForwarded, libraryToken, use}, h.Verify},
		{"/auth/forward", steps{h.NoLookalikes, h.Access.ClassifyOriginal, h.BlankIdentity, libraryToken, use, require, h.SendBack, api.MarkPage}, h.Forward},
		{"/auth/verify/refusal", steps{h.Access.ClassifyOriginal, libraryToken, use, require}, h.Refusal},
		{"/auth/client.js", steps{read}, h.Asset},
		{"/auth/guard.js", steps{read}, h.Asset},
		{"/auth/assets/forget.css", steps{read}, h.Forget},
		{"/auth/assets/:name", steps{read}, h.Asset},
		{api.FailurePath, steps{read}, h.Failure},
		{config.ServicePrefix + "*", toService(api.ServiceByName), h.Service},
		{"/*", steps{classify, libraryToken, use, requireForPage, api.MarkPage}, frontend},
	}
	for name, service := range h.Site.Services {
		if own := toService(api.ServiceByPath(name)); service.Path != "" {
			routes = append(routes, route{service.Path, own, h.Service}, route{service.Path + "/*", own, h.Service})
		}
	}
	for _, app := range h.Site.Apps {
		own := steps{classify, libraryToken, use, h.Access.RequireOrPreflight, api.MarkPage}
		routes = append(routes, route{app.Path, own, h.App(app)}, route{app.Path + "/*", own, h.App(app)})
	}

	always := steps{middleware.Open(h.Site), middleware.Trace(h.Site.Outside.Tracer, cfg.TrustedProxies)}
	if cfg.AccessLog {
		always = append(always, middleware.AccessLog(cfg.TrustedProxies))
	}
	e := echo.New()
	for _, route := range routes {
		// Chained here, once; Echo would do it on every request.
		handler := route.handler
		for _, step := range slices.Backward(slices.Concat(always, steps{h.Errors, middleware.ShortPath()}, route.steps)) {
			if step != nil {
				handler = step(handler)
			}
		}
		// Echo's "method" for all methods, unlike Any also those it has never heard
		// of. So a wrong one is refused here, and cannot fall through to the frontend.
		e.Add(echo.RouteNotFound, route.path, handler)
	}
	return e
}

// only admits the given methods, with the small bodies that Portner's own routes take.
func only(methods ...string) echo.MiddlewareFunc {
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return middleware.SmallBody(func(c echo.Context) error {
			if !slices.Contains(methods, c.Request().Method) {
				c.Response().Header().Set("Allow", strings.Join(methods, ", "))
				return echo.ErrMethodNotAllowed
			}
			return next(c)
		})
	}
}
