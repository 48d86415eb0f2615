// Package api is the HTTP handlers: the routes under /auth, which openapi.yaml
// describes, and the proxies to the frontend and to services.
//
// A handler reads the request and chooses the answer. What happens to a
// session is for the middleware's Keeper to decide.
package api

import (
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/web"
)

// Handlers are the handlers of one site.
type Handlers struct {
	site    *config.Site
	keeper  *middleware.Keeper
	pages   *web.Pages
	proxies middleware.Proxies
}

// New returns the handlers of the keeper's site.
func New(keeper *middleware.Keeper, pages *web.Pages, proxies middleware.Proxies) *Handlers {
	return &Handlers{site: keeper.Site, keeper: keeper, pages: pages, proxies: proxies}
}
