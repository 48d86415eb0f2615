package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/web"
)

func choice(c echo.Context, p *lifecycle.Provider, returnTo string) web.Choice {
	return web.Choice{ID: p.ID, Label: p.Label, Description: p.Description, URL: loginPath(c, p, returnTo)}
}

// Chooser is the page to choose a login.
func (h *Handlers) Chooser(c echo.Context) error {
	v, returnTo := middleware.VisitOf(c), localTarget(c.QueryParam("returnTo"))
	if v.Active != nil {
		return middleware.Redirect(c, h.landing(v, returnTo))
	}
	if h.skipsChooser(v) && !officeProgram.MatchString(c.Request().UserAgent()) {
		return middleware.Redirect(c, h.Site.URL(loginPath(c, h.Site.Providers[0], returnTo)))
	}
	page := web.Chooser{HasWayBack: len(h.Site.Rules.For("/", http.MethodGet)) == 0}
	for _, p := range h.Site.Providers {
		page.Choices = append(page.Choices, choice(c, p, returnTo))
	}
	return h.render(c, http.StatusOK, page)
}

// skipsChooser is false wherever a single sign-on at the provider could undo
// the end of a session, or repeat a refusal, with nobody having asked for it.
func (h *Handlers) skipsChooser(v *middleware.Visit) bool {
	if !h.Site.SkipChooser || len(h.Site.Providers) != 1 || v.CookiesWithheld {
		return false
	}
	_, failed := v.Jar.Failure()
	return !failed && !v.Cookies.Ended() && v.Cookies.Next() == nil
}

// Providers lists the logins, for a frontend's own login sheet.
func (h *Handlers) Providers(c echo.Context) error {
	type entry struct {
		ID       string `json:"id"`
		Label    string `json:"label"`
		LoginURL string `json:"loginUrl"`
	}
	words, entries := h.Pages.Words(c.Request()), []entry{}
	for _, p := range h.Site.Providers {
		login := choice(c, p, "")
		entries = append(entries, entry{p.ID, words.Label(login), h.Site.URL(login.URL)})
	}
	c.Response().Header().Set("Vary", "Accept-Language")
	return c.JSON(http.StatusOK, entries)
}
