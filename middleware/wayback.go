package middleware

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"
)

// A login ends with a GET, so a request that was none needs a page to come back to.

// wayBack returns the page of the site that a form was sent from, and else target. The login checks it as any returnTo.
func (v *Visit) wayBack(target string) string {
	r := v.request
	if method := forwardedMethod(r); method == http.MethodGet || method == http.MethodHead || isAction(r) {
		return target // Next posts an action to its own page.
	}
	if page, err := url.Parse(r.Referer()); err == nil && page.Host == v.Site.Name {
		return page.RequestURI()
	}
	return target
}

// RedirectAction has Next's router load a page, if the request is a server action. It obeys with any status.
func RedirectAction(c echo.Context, location string) {
	if isAction(c.Request()) {
		c.Response().Header().Set("X-Action-Redirect", strings.ReplaceAll(location, ";", "%3B")+";replace")
	}
}
