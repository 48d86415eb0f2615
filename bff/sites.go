package bff

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/portner/portner/api"
	"github.com/portner/portner/internal/adoption"
	"github.com/portner/portner/internal/apitoken"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/identity"
	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/pool"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/internal/telemetry"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/providers/adgangsplatformen"
	"github.com/portner/portner/session"
	"github.com/portner/portner/web"
)

// The sites share out each of their caches: cacheSize entries, or cacheBytes for those that pages use.
const (
	cacheSize, minCacheSize   = 4096, 256
	cacheBytes, minCacheBytes = 16 << 20, 256 << 10
)

// generation is everything that one reading of the settings builds.
type generation struct {
	config    *config.Config
	pool      *pool.Pool
	hosts     hosts
	byBaseURL map[string]*api.Handlers
}

func (g *Gateway) build(cfg *config.Config, earlier *pool.Pool) *generation {
	client := &outside.Client{Transport: g.options.Transport, InsecureAllowHTTP: cfg.InsecureAllowHTTP, Observe: g.metrics.ObserveCall, Tracer: g.tracer}
	log := g.options.Logger
	next := &generation{config: cfg, pool: pool.New(client, log, earlier), byBaseURL: map[string]*api.Handlers{}}
	throttle, seals := middleware.NewThrottle(cfg.TrustedProxies), session.NewCache()
	share := max(cacheBytes/len(cfg.Sites), minCacheBytes)

	var deadlines []telemetry.Deadlines
	routers := map[string]http.Handler{}
	for _, site := range cfg.Sites {
		cms := next.pool.CMS(site.CMS)
		logins := g.logins(site, next.pool, client)
		if len(logins) == 0 {
			log.Warn("the site has no way to log in", "site", site.Name)
		}
		if site.Unilogin != nil && site.Unilogin.STIL == nil {
			log.Warn("STIL is not set up, so only test institutions get in", "site", site.Name)
		}
		watched := telemetry.Deadlines{Site: site.Name, LibraryToken: func() time.Time { return time.Time{} }}
		var libraryName func(context.Context) string
		if cms != nil {
			libraryName, watched.LibraryToken = cms.LibraryName, func() time.Time { return cms.LastLibraryToken().Expires }
		}
		if site.Unilogin != nil && site.Unilogin.STIL != nil {
			watched.Certificate = site.Unilogin.STIL.Certificate.NotAfter
		}
		deadlines = append(deadlines, watched)

		handlers := newHandlers(&lifecycle.Site{
			Site: site, Providers: logins, Log: log.With("site", site.Name), Outside: client,
			Store: session.NewStore(site, seals), Ledger: ledger.New(site, g.shared, share),
			Rules: rules.New(site), ForHeaders: site.HeaderClaims(), Identity: identity.New(site, share),
			Audit:      lifecycle.Audit{Site: site, Metrics: g.metrics},
			Background: lifecycle.Background{WaitGroup: &g.background, Closing: g.closing},
			Current:    g.currentSite(site.URL("")),
			CacheSize:  max(cacheSize/len(cfg.Sites), minCacheSize),
		})
		handlers.Pages, handlers.Proxies = web.New(site, libraryName), cfg.TrustedProxies
		routers[site.Name], next.byBaseURL[site.URL("")] = router(cfg, handlers, cms, throttle), handlers
	}
	next.hosts = newHosts(cfg, routers)
	next.pool.DropUnused()
	g.metrics.Watch(deadlines)
	return next
}

func (g *Gateway) currentSite(baseURL string) func() *lifecycle.Site {
	return func() *lifecycle.Site {
		if handlers := g.current.Load().byBaseURL[baseURL]; handlers != nil {
			return handlers.Site
		}
		return nil
	}
}

func newHandlers(site *lifecycle.Site) *api.Handlers {
	login, logout := &lifecycle.Login{Site: site}, &lifecycle.Logout{Site: site}
	adopter := adoption.New(site, login, logout)
	site.Adoption, site.Refresh = adopter, lifecycle.NewRefresh(site)
	site.NoteClients()
	return &api.Handlers{
		Site: site, Logins: login, Logouts: logout, Adoption: adopter, Tokens: apitoken.New(site), Access: middleware.NewAccess(site),
		Links: api.NewLinks(), HeaderNames: api.HeaderNames(site.Site),
	}
}

func (g *Gateway) logins(site *config.Site, shared *pool.Pool, client *outside.Client) (logins []*lifecycle.Provider) {
	if site.Unilogin != nil {
		logins = append(logins, &lifecycle.Provider{
			ID: config.UniloginID, FailedPath: site.Paths.UniloginFailed, Provider: shared.Unilogin(site),
			Client: lifecycle.NewClient(site.Unilogin.Issuer, site.Unilogin.ClientID),
		})
	}
	if site.CMS != nil {
		fbs, toFBS := site.Services["fbs"], *client
		toFBS.InsecureAllowHTTP = client.InsecureAllowHTTP || fbs.InsecureAllowHTTP
		logins = append(logins, &lifecycle.Provider{
			ID: config.AdgangsplatformenID, FailedPath: site.Paths.AdgangsplatformenFailed, Token: lifecycle.PatronToken,
			Provider: adgangsplatformen.New(shared.CMS(site.CMS), &toFBS, fbs.URL.String()), Client: lifecycle.NewClient(site.CMS.URL, ""),
		})
	}
	tokenUse := map[bool]lifecycle.TokenUse{true: lifecycle.ExposedToken, false: lifecycle.PrivateToken}
	for _, p := range site.Providers {
		logins = append(logins, &lifecycle.Provider{
			ID: p.ID, Label: p.Label, Description: p.Description, Token: tokenUse[p.ExposeToken], Provider: shared.OpenID(site, p),
			Claims: p.Claims, LoginParams: p.LoginParams, SessionLifetime: p.SessionLifetime, OutageGrace: p.OutageGrace, FormPost: p.FormPost,
			Client: lifecycle.NewClient(cmp.Or(p.Issuer, p.TokenURL), p.ClientID),
		})
	}
	for _, p := range g.options.Providers {
		logins = append(logins, &lifecycle.Provider{ID: p.ID, Label: p.Label, Description: p.Description, Token: tokenUse[p.ExposeToken], Provider: p.Provider})
	}
	return logins
}
