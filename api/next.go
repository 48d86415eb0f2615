package api

import (
	"errors"
	"net/http"
	"net/url"
	"path"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/requested"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/middleware"
)

// Next.js fetches pages from its own port, past Portner: the page that has an action
// which was posted to another, and the page that an action redirects to.

// maxBasePath is how many segments a Next.js app's basePath is taken to have, at most.
const maxBasePath = 3

// Allowed tells the app's proxy.ts whether the rules admit the visitor to such a page.
func (h *Handlers) Allowed(c echo.Context) error {
	if middleware.VisitOf(c).Protected {
		if failure, refused := errors.AsType[*echo.HTTPError](h.Access.Admit(c, "/")); refused {
			return h.errorJSON(c, failure)
		}
	}
	c.Response().Header().Set("Cache-Control", "no-store")
	return c.NoContent(http.StatusNoContent)
}

// holdActionRedirect takes the page out of an action's redirect, unless the rules admit the visitor
// to it. Next's router then asks for it as for any other. It reports whether the page is protected.
func (h *Handlers) holdActionRedirect(r *http.Request, v *middleware.Visit, answer *http.Response) (protected bool) {
	var demands rules.Demands
	for _, redirect := range answer.Header["X-Action-Redirect"] {
		target := strings.TrimSuffix(strings.TrimSuffix(redirect, ";push"), ";replace")
		pages := redirectedTo(target, r)
		if pages == nil {
			demands = append(demands, h.Site.Rules.All()...)
		}
		for _, page := range pages {
			demands = append(demands, h.Site.Rules.ForURL(page, http.MethodGet)...)
		}
	}
	if len(demands) > 0 && (v.User() == nil || demands.Judge(v.User()) != rules.Allow) {
		dropContent(answer)
	}
	return len(demands) > 0
}

// redirectedTo returns each page that Next may have fetched for a target, or nil if it could be any.
func redirectedTo(target string, r *http.Request) (pages []*url.URL) {
	switch {
	case rules.Climbs(requested.EscapedPath(r.URL)):
		return nil
	case strings.HasPrefix(target, "."):
		return []*url.URL{rules.Target(strings.TrimSuffix(requested.EscapedPath(r.URL), "/") + "/" + target)}
	case strings.HasPrefix(target, "/"):
		// The header leaves out the basePath, with which the request's own path begins.
		segments := strings.Split(strings.TrimSuffix(path.Clean(r.URL.Path), "/"), "/")
		for i := range min(len(segments), maxBasePath+1) {
			base := url.URL{Path: strings.Join(segments[:i+1], "/")}
			pages = append(pages, rules.Target(base.EscapedPath()+target))
		}
		return pages
	}
	// The host does not matter: the answer for another has no page to lose.
	if whole, err := url.Parse(target); err == nil && whole.Host != "" {
		return []*url.URL{whole}
	}
	return nil
}
