package oidc

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/dpop"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/providers"
)

// Options is a provider's settings, and what a preset adds to them.
type Options struct {
	config.Provider
	Client      *outside.Client
	Log         *slog.Logger
	RedirectURI string
	// Wanted are the claims that the site keeps or has rules about, which each refresh reads anew.
	Wanted []string
	// Issuer is nil for plain OAuth 2.
	Issuer *Issuer
	// FetchSecret is asked for the client secret where ClientSecret is empty.
	FetchSecret func(context.Context) (string, error)
	// Strict makes a login need an active answer from introspection, and one from userinfo.
	Strict bool
	// Authorise has the last word on a verified login and each refresh, and may change its identity.
	Authorise func(context.Context, *Login) error
	// LogoutByServer ends the provider's session without the browser's help.
	LogoutByServer bool
}

// Login is what a verified login has brought.
type Login struct {
	Identity               providers.Identity
	IDToken, Introspection Claims
}

// flow is plain OAuth 2; openID and bearer add the abilities that they are named for.
type flow struct {
	Options
	// credentialsRefused holds refreshes back: Glewlwyd spends a token that comes with a wrong secret.
	credentialsRefused atomic.Bool
	refreshNeedsScope  atomic.Bool
	// proofServers has one for each endpoint, since userinfo may have nonces of its own.
	proofServers *lru.Cache[string, *dpop.Server]
}

var (
	_ providers.Refresher        = (*flow)(nil)
	_ providers.Revoker          = (*flow)(nil)
	_ providers.LogoutRedirector = (*flow)(nil)
	_ providers.LogoutListener   = openID{}
	_ providers.BearerVerifier   = bearer{}
)

// New returns a provider with just the abilities that its options give it.
func New(options Options) providers.Provider {
	if options.Issuer == nil {
		return newFlow(options)
	}
	if options.Type == config.TypeLoginGov {
		options = withLoginGov(options)
	}
	if !slices.Contains(options.Scopes, "openid") {
		options.Scopes = append([]string{"openid"}, options.Scopes...)
	}
	if len(options.IDTokenAlgs) == 0 {
		options.IDTokenAlgs = options.PublicAlgs()
	}
	provider := openID{newFlow(options)}
	if options.BearerAudience == "" {
		return provider
	}
	return bearer{provider, cached.NewMap[[16]byte, verdict](maxVerdicts)}
}

func newFlow(options Options) *flow {
	const maxEndpoints = 8
	return &flow{Options: options, proofServers: cached.NewLRU[string, *dpop.Server](maxEndpoints)}
}

func (p *flow) endpoints(ctx context.Context) (metadata, error) {
	if p.Issuer == nil {
		return metadata{Authorization: p.AuthorizeURL, Token: p.TokenURL, Userinfo: p.UserinfoURL}, nil
	}
	found, err := p.Issuer.discover(ctx)
	if err == nil && len(p.Tenants) == 0 && strings.Contains(found.Issuer, tenantPlaceholder) {
		err = errNoTenants
	}
	found.Introspection = cmp.Or(p.IntrospectionURL, found.Introspection)
	found.RequiresPAR, found.SendsIssuer = found.RequiresPAR || p.PAR, found.SendsIssuer || p.FAPI2
	return found, err
}
