package lifecycle

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

const hookVerdictLife = time.Minute

// Bearer lets in native clients, who bring a provider's access token in place of a cookie.
type Bearer struct {
	site         *Site
	hookVerdicts cached.Map[string, error]
}

// NewBearer returns the Bearer of a site.
func NewBearer(site *Site) *Bearer {
	return &Bearer{site, cached.NewMap[string, error](site.CacheSize)}
}

// Accepted reports whether any of the site's providers takes bearer tokens.
func (b *Bearer) Accepted() bool {
	return slices.ContainsFunc(b.site.Providers, func(p *Provider) bool {
		_, ok := p.Provider.(providers.BearerVerifier)
		return ok
	})
}

// Verify returns who a token stands for, as a session that is never written to
// a cookie. Its error joins those of all the providers that were asked.
func (b *Bearer) Verify(ctx context.Context, v *Visit, token string) (s *session.Facts, failures error) {
	for _, p := range b.site.Providers {
		verifier, ok := p.Provider.(providers.BearerVerifier)
		if !ok {
			continue
		}
		who, err := verifier.VerifyBearer(ctx, token)
		if err == nil {
			err = b.askHook(ctx, p, who)
		}
		if err == nil {
			who.Tokens.Access = token // For a service or a header that passes it on.
			return b.site.newSession(p, who, session.Meta{}), nil
		}
		v.Log().Info("a bearer token was not accepted", "provider", p.ID, "error", err)
		failures = errors.Join(failures, err)
	}
	return nil, failures
}

// askHook keeps whoever the login hook refuses from coming in with a token instead.
func (b *Bearer) askHook(ctx context.Context, p *Provider, who providers.Identity) error {
	if b.site.Hook == nil {
		return nil
	}
	verdict, err := b.hookVerdicts.At(digest.Text(p.ID, who.Subject)).Get(ctx, func(ctx context.Context) (cached.Answer[error], error) {
		_, err := b.site.askHook(ctx, p, who)
		if errors.Is(err, providers.ErrUnavailable) {
			return cached.Answer[error]{}, err
		}
		return cached.Answer[error]{Value: err, Fresh: hookVerdictLife}, nil
	})
	return cmp.Or(err, verdict)
}
