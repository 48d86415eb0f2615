package api

import (
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/session"
	"github.com/portner/portner/web"
)

const (
	profilePath = "/user/profile"
	adminPath   = "/admin"
	// demoService is the service that the built-in profile page tries, unless the login has its own: demo-<provider>.
	demoService = "demo"
)

func (h *Handlers) render(c echo.Context, status int, page web.Page) error {
	return h.Pages.Render(c.Response(), c.Request(), status, page)
}

// Asset serves the pages' files and the browser client.
func (h *Handlers) Asset(c echo.Context) error {
	if !h.Pages.ServeAsset(c.Response(), c.Request(), path.Base(c.Request().URL.Path)) {
		return echo.ErrNotFound
	}
	return nil
}

// Failure explains the login that just failed.
func (h *Handlers) Failure(c echo.Context) error {
	failure, ok := middleware.VisitOf(c).Jar.Failure()
	if !ok {
		failure = h.failureAt(c.Request().URL.Path)
	}
	page := web.Problem{Reason: failure.Reason, Reference: failure.Reference, ChooseURL: withReturnTo("/auth/login", url.Values{}, failure.ReturnTo)}
	if failure.Reason == "step-up" {
		page.ChooseURL = "" // The session was kept, so the chooser would only lead back here.
	}
	if p := h.Site.Provider(failure.Provider); p != nil && !failure.Refused && failure.Reason != "too large" {
		page.RetryURL = loginPath(c, p, failure.ReturnTo)
	}
	return h.render(c, http.StatusOK, page)
}

// failureAt is what an error page's path alone says.
func (h *Handlers) failureAt(path string) session.Failure {
	for _, p := range h.Site.Providers {
		if path == config.PathOf(p.FailedPath) {
			return session.Failure{Reason: "failed", Provider: p.ID}
		}
	}
	if path == config.PathOf(h.Site.Paths.Refused) {
		return session.Failure{Refused: true}
	}
	return session.Failure{Reason: "failed"}
}

// BuiltIn stands in for the frontend of a site that has none.
func (h *Handlers) BuiltIn(c echo.Context) error {
	r, s := c.Request(), middleware.VisitOf(c).User()
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		return echo.ErrNotFound
	}
	switch path := r.URL.Path; {
	case h.Site.IsErrorPage(path):
		return h.Failure(c)
	case path == "/" || path == config.PathOf(h.Site.Paths.AfterLogout):
		return h.render(c, http.StatusOK, web.Front{LoggedIn: s != nil})
	case path == adminPath && s != nil && h.hasAdminPage():
		return h.render(c, http.StatusOK, web.Admin{})
	case path != profilePath && path != config.PathOf(h.Site.Paths.AfterLogin):
		return echo.ErrNotFound
	case s == nil:
		return middleware.Redirect(c, h.Site.LoginURL(path))
	}
	page := web.Profile{Session: &session.Session{Public: s.Public}, Login: choice(c, h.Site.Provider(s.Type), ""), LinksToAdmin: h.hasAdminPage()}
	if at, ok := h.Site.RefreshAt(s); ok {
		page.RefreshLead = s.Expires.Sub(at)
	}
	for _, name := range []string{demoService + "-" + s.Type, demoService} {
		if _, ok := h.Site.Services[name]; ok {
			page.CallsAPI, page.APIURL = true, config.ServicePrefix+name+"/whoami"
			break
		}
	}
	return h.render(c, http.StatusOK, page)
}

// hasAdminPage is whether a rule keeps that page for users with some claim.
func (h *Handlers) hasAdminPage() bool {
	return slices.ContainsFunc(h.Site.Site.Rules, func(rule config.Rule) bool {
		return strings.TrimSuffix(rule.Path, "/") == adminPath && len(rule.Require) > 0
	})
}
