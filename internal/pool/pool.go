// Package pool makes one client for each outside service, however many sites
// use it. A reload takes over those still in use, with all that they have cached.
package pool

import (
	"log/slog"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/cms"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/providers/oidc"
	"github.com/portner/portner/providers/unilogin"
)

// Pool is filled while sites are built, by one goroutine.
type Pool struct {
	client        *outside.Client
	log           *slog.Logger
	made, earlier map[any]any
}

// New returns a pool that draws on earlier, which may be nil.
func New(client *outside.Client, log *slog.Logger, earlier *Pool) *Pool {
	p := &Pool{client: client, log: log, made: map[any]any{}}
	if earlier != nil {
		p.earlier = earlier.made
	}
	return p
}

// Settle lets go of the earlier clients that no site asked for.
func (p *Pool) Settle() { p.earlier = nil }

func get[T any](p *Pool, key any, create func() *T) *T {
	found, ok := p.made[key].(*T)
	if !ok {
		if found, ok = p.earlier[key].(*T); !ok {
			found = create()
		}
		p.made[key] = found
	}
	return found
}

// CMS returns nil for a site without one.
func (p *Pool) CMS(settings *config.CMS) *cms.Client {
	if settings == nil {
		return nil
	}
	return get(p, *settings, func() *cms.Client { return cms.New(*settings, p.client, p.log) })
}

// OpenID returns one of a site's added providers.
func (p *Pool) OpenID(site *config.Site, settings config.Provider) providers.Provider {
	options := p.options(site, settings.ID, settings.Issuer, settings.DiscoveryURL)
	options.Provider, options.Wanted = settings, append(options.Wanted, site.WantedClaims(settings.Claims)...)
	return oidc.New(options)
}

// Unilogin is for a site that has it.
func (p *Pool) Unilogin(site *config.Site) providers.Provider {
	return unilogin.New(p.Schools(site), p.options(site, config.UniloginID, site.Unilogin.Issuer, site.Unilogin.DiscoveryURL))
}

func (p *Pool) options(site *config.Site, id, issuer, discoveryURL string) oidc.Options {
	options := oidc.Options{Client: p.client, Log: p.log.With("site", site.Name), RedirectURI: site.CallbackURL(id)}
	options.Wanted = claims.ToMatch(site.WantedClaims(nil)...)
	if issuer != "" {
		options.Issuer = get(p, [2]string{issuer, discoveryURL}, func() *oidc.Issuer { return oidc.NewIssuer(issuer, discoveryURL, p.client) })
	}
	return options
}

// Schools is for a site that has Unilogin.
func (p *Pool) Schools(site *config.Site) unilogin.Schools {
	schools := unilogin.Schools{Config: site.Unilogin, CMS: p.CMS(site.CMS)}
	if s := site.Unilogin.STIL; s != nil {
		schools.STIL = get(p, [3]string{s.URL, s.SystemID, string(s.Certificate.Raw)}, func() *unilogin.STIL { return unilogin.NewSTIL(*s, p.client, p.log) })
	}
	return schools
}
