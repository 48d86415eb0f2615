package api

import (
	"cmp"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/web"
)

// Logout ends the session, but asks first if the idea was another site's.
func (h *Handlers) Logout(c echo.Context) error {
	r, v := c.Request(), middleware.VisitOf(c)
	onward := lifecycle.ToProviderPage
	if middleware.IsScript(r) {
		onward = lifecycle.Nowhere
	}
	switch {
	case v.CrossOriginWrite():
		return h.render(c, http.StatusForbidden, web.ConfirmLogout{})
	case r.Method == http.MethodGet && v.FromAnotherSite():
		if v.Cookies.Sent() != nil || h.Adoption.HasLogin(&v.Visit) {
			return h.render(c, http.StatusOK, web.ConfirmLogout{})
		}
		return middleware.Redirect(c, h.Site.URL(h.Site.Paths.AfterLogout))
	case r.Method == http.MethodPost && r.PostFormValue("everywhere") == "true":
		return h.leave(c, h.Logouts.Everywhere(r.Context(), &v.Visit, onward))
	}
	return h.leave(c, h.Logouts.ThisBrowser(r.Context(), &v.Visit, lifecycle.ByUser, onward))
}

// leave sends the visitor on after a logout, to the provider's page if there is one.
//
// A browser puts the last page in its back/forward cache only once the next has
// arrived, so no header on a redirect can remove it. A page in between can.
// With scripts off, Back onto that page after it was cut short runs the logout again, for whoever is there.
func (h *Handlers) leave(c echo.Context, providerPage string) error {
	next := cmp.Or(providerPage, h.Site.URL(h.Site.Paths.AfterLogout))
	if !middleware.OpensPage(c.Request()) {
		return middleware.Redirect(c, next)
	}
	return h.render(c, http.StatusOK, web.Leaving{NextURL: next, Unique: middleware.VisitOf(c).ID()})
}

// Forget is an empty style sheet for the page that follows a logout. Loading
// it makes the browser drop the pages that it has kept of this site.
func (h *Handlers) Forget(c echo.Context) error {
	header := c.Response().Header()
	header.Set("Cache-Control", "no-store")
	if c.Request().Header.Get("Sec-Fetch-Site") == "same-origin" {
		header.Set("Clear-Site-Data", `"cache"`)
	}
	return c.Blob(http.StatusOK, "text/css; charset=utf-8", nil)
}
