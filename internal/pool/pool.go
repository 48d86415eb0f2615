// Package pool makes one client for each outside service, however many sites
// use it. A reload takes over those still in use, with all that they have cached.
package pool

import (
	"log/slog"

	"github.com/portner/portner/internal/cms"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/stil"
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

// Issuer returns nil for a provider without one.
func (p *Pool) Issuer(url, discoveryURL string) *oidc.Issuer {
	if url == "" {
		return nil
	}
	return get(p, [2]string{url, discoveryURL}, func() *oidc.Issuer { return oidc.NewIssuer(url, discoveryURL, p.client) })
}

// Schools is for a site that has Unilogin.
func (p *Pool) Schools(site *config.Site) unilogin.Schools {
	schools := unilogin.Schools{Config: site.Unilogin, CMS: p.CMS(site.CMS)}
	if s := site.Unilogin.STIL; s != nil {
		schools.STIL = get(p, [3]string{s.URL, s.SystemID, string(s.Certificate.Raw)}, func() *stil.Client { return stil.New(*s, p.client, p.log) })
	}
	return schools
}
