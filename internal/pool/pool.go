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

// DropUnused lets go of the earlier clients that no site asked for.
func (p *Pool) DropUnused() { p.earlier = nil }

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
	options := p.options(site, settings)
	options.Provider, options.Wanted = settings, append(options.Wanted, site.WantedClaims(settings.Claims)...)
	return oidc.New(options)
}

// Unilogin is for a site that has it.
func (p *Pool) Unilogin(site *config.Site) providers.Provider {
	broker := config.Provider{ID: config.UniloginID, Issuer: site.Unilogin.Issuer, DiscoveryURL: site.Unilogin.DiscoveryURL}
	return unilogin.New(p.Schools(site), p.options(site, broker))
}

func (p *Pool) options(site *config.Site, settings config.Provider) oidc.Options {
	client := p.client.Rerouting(settings.Issuer, settings.InternalURL)
	options := oidc.Options{Client: client, Log: p.log.With("site", site.Name), RedirectURI: site.CallbackURL(settings.ID)}
	options.Wanted = claims.ToMatch(site.WantedClaims(nil)...)
	if settings.Issuer != "" {
		type issuerKey struct{ issuer, discovery, internal string }
		options.Issuer = get(p, issuerKey{settings.Issuer, settings.DiscoveryURL, settings.InternalURL}, func() *oidc.Issuer {
			return oidc.NewIssuer(settings.Issuer, settings.DiscoveryURL, client)
		})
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
