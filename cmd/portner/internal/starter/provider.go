package starter

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"

	"github.com/portner/portner/cmd/portner/internal/check"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/pool"
	"github.com/portner/portner/providers/oidc"
)

const groups, offlineAccess = "groups", "offline_access"

// usualScopes are asked of a provider that does not say which it has.
var usualScopes = []string{"profile", "email"}

type inspectable interface {
	ListedScopes(context.Context) ([]string, error)
	Diagnose(context.Context) (oidc.Diagnosis, error)
}

// AsksOfflineAccess reports whether that is one of the scopes.
func (p *plan) AsksOfflineAccess() bool { return slices.Contains(p.Provider.Scopes, offlineAccess) }

// AsksGroups reports whether that is one of the scopes.
func (p *plan) AsksGroups() bool { return slices.Contains(p.Provider.Scopes, groups) }

// IsKeycloak reports whether the provider is one that should not be asked for offline_access.
func (p *plan) IsKeycloak() bool { return check.IsKeycloak(p.Provider.Issuer) }

// PostsSecret reports whether the provider takes the secret only in a request's body.
func (p *plan) PostsSecret() bool { return p.Provider.TokenAuth == config.AuthPost }

// fitProvider chooses the scopes, and the way to send the secret, with the code that a login uses.
func (p *plan) fitProvider(ctx context.Context) error {
	transport := outside.NewTransportTrusting(p.roots)
	defer transport.CloseIdleConnections()
	clients := pool.New(&outside.Client{Transport: transport, InsecureAllowHTTP: p.InsecureAllowHTTP}, slog.New(slog.DiscardHandler), nil)
	loginWith := func(tokenAuth string) inspectable {
		settings := p.Provider
		settings.TokenAuth = tokenAuth
		return clients.OpenID(&config.Site{BaseURL: p.BaseURL}, settings).(inspectable) // Every provider in the settings is one.
	}

	listed, err := loginWith(p.Provider.TokenAuth).ListedScopes(ctx)
	if err != nil {
		return cmp.Or(context.Cause(ctx), explain(err))
	}
	wanted := slices.Clone(usualScopes)
	if !p.IsKeycloak() {
		wanted = append(wanted, groups, offlineAccess) // Keycloak lists scopes that a client may not ask for.
	}
	p.Provider.Scopes = slices.DeleteFunc(wanted, func(scope string) bool { return !slices.Contains(listed, scope) })
	if len(listed) == 0 {
		p.Provider.Scopes = usualScopes
	}

	// A client that is turned down both ways may not be registered yet, so that is left to `portner check`.
	accepts := func(tokenAuth string) bool {
		found, err := loginWith(tokenAuth).Diagnose(ctx)
		return errors.Join(err, found.Credentials, found.Unanswered) == nil
	}
	if p.Provider.TokenAuth == config.AuthBasic && !accepts(config.AuthBasic) && accepts(config.AuthPost) {
		p.Provider.TokenAuth = config.AuthPost
	}
	return context.Cause(ctx)
}

func explain(err error) error {
	remedy := "check its spelling and its path"
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
		remedy = "its certificate is from a CA that this machine does not know; name that CA in " + caVariable
	} else if _, down := errors.AsType[*outside.ServerError](err); down {
		remedy = "the provider seems to be down; try again later"
	} else if _, unreached := errors.AsType[net.Error](err); unreached {
		remedy = "check its host and port, and that the provider runs and can be reached from here"
	}
	return fmt.Errorf("--issuer: %w\n  → %s\n  → or add --offline, to write the files without asking the provider", err, remedy)
}
