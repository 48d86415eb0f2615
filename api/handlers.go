// Package api is the HTTP handlers: the routes under /auth, which openapi.yaml
// describes, and the proxies to the frontend and to services.
//
// A handler reads the request and chooses the answer. What happens to a
// session is for package lifecycle to decide.
package api

import (
	"github.com/portner/portner/internal/adoption"
	"github.com/portner/portner/internal/apitoken"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/web"
)

// Handlers are the handlers of one site.
type Handlers struct {
	Site     *lifecycle.Site
	Logins   *lifecycle.Login
	Logouts  *lifecycle.Logout
	Adoption *adoption.Adoption
	Access   *middleware.Access
	Tokens   *apitoken.Source
	Pages    *web.Pages
	Proxies  middleware.Proxies
	Links    Links
	// HeaderNames is what the function of that name returns.
	HeaderNames map[string]string

	headerSize headerSizeWarning
}
