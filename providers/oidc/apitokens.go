package oidc

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/providers"
)

// ClientToken gets the client's own token for an API (RFC 6749, section 4.4).
func (p *flow) ClientToken(ctx context.Context, audience string, scopes []string) (providers.Tokens, error) {
	found, err := p.endpoints(ctx)
	if err != nil {
		return providers.Tokens{}, err
	}
	return p.requestTokens(ctx, found, call{name: "client_credentials", url: found.Token,
		params: grantFor(oidc.GrantTypeClientCredentials, audience, scopes), proofKey: p.proofKeyAfter(providers.Tokens{}),
	})
}

// ExchangeToken trades a user's access token for one that is meant for an API (RFC 8693, section 2.1).
func (p *flow) ExchangeToken(ctx context.Context, subject providers.Tokens, audience string, scopes []string) (providers.Tokens, error) {
	found, err := p.endpoints(ctx)
	if err != nil {
		return providers.Tokens{}, err
	}
	params := grantFor(oidc.GrantTypeTokenExchange, audience, scopes)
	params.Set("subject_token", subject.Access)
	params.Set("subject_token_type", string(oidc.AccessTokenType))
	params.Set("requested_token_type", string(oidc.AccessTokenType))
	tokens, err := p.requestTokens(ctx, found, call{name: "token_exchange", url: found.Token, params: params, proofKey: p.proofKeyAfter(subject)})
	no, rejected := errors.AsType[*rejection](err)
	grants := claims.Values(found.Grants)
	switch {
	case !rejected:
	case no.exchangeIsOff, no.code == "unsupported_grant_type", grants != nil && !slices.Contains(grants, string(oidc.GrantTypeTokenExchange)):
		err = fmt.Errorf("%w: %w", err, errExchangeIsOff)
	case no.blames == theGrant && no.code != "invalid_target":
		err = fmt.Errorf("%w: %w", p.whyNoExchange(ctx, found, subject), err)
	}
	return tokens, err
}

var errExchangeIsOff = errors.New("token exchange is not enabled for this client at the provider")

// whyNoExchange asks userinfo, since RFC 8693 has one code for a dead token and
// for a user who may not. A new login mends only the first.
func (p *flow) whyNoExchange(ctx context.Context, found metadata, subject providers.Tokens) error {
	if found.Userinfo == "" {
		return providers.ErrEnded
	}
	switch _, err := p.userinfo(ctx, found, subject); {
	case err == nil:
		return &providers.Refusal{Reason: "exchange"}
	case errors.Is(err, providers.ErrUnavailable):
		return err
	}
	return providers.ErrEnded
}

func grantFor(grant oidc.GrantType, audience string, scopes []string) url.Values {
	params := url.Values{"grant_type": {string(grant)}}
	if audience != "" {
		params.Set("audience", audience)
	}
	if len(scopes) > 0 {
		params.Set("scope", strings.Join(scopes, " "))
	}
	return params
}
