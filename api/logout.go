package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/middleware"
	"github.com/portner/portner/web"
)

// Logout ends the session, but asks first if the idea was another site's.
func (h *Handlers) Logout(c echo.Context) error {
	r, v := c.Request(), middleware.VisitOf(c)
	switch {
	case h.keeper.CrossOriginWrite(r):
		return h.render(c, http.StatusForbidden, web.ConfirmLogout{})
	case r.Method == http.MethodGet && h.keeper.FromAnotherSite(r):
		if h.keeper.HasLogin(v) {
			return h.render(c, http.StatusOK, web.ConfirmLogout{})
		}
	default:
		if address := h.keeper.Logout(r.Context(), v, "user"); address != "" {
			return middleware.Redirect(c, address)
		}
	}
	return middleware.Redirect(c, h.site.URL(h.site.Paths.AfterLogout))
}
