package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/portner/portner/providers"
)

// tokenTimeout is generous: giving up on a refresh can lose its new token.
const tokenTimeout = 10 * time.Second

func (p *flow) requestTokens(ctx context.Context, found metadata, c call) (providers.Tokens, error) {
	c.timeout = tokenTimeout
	answer, err := p.post(ctx, found, c)
	if err != nil {
		return providers.Tokens{}, err
	}
	now := time.Now()
	tokens := providers.Tokens{Access: answer.Text("access_token"), Refresh: answer.Text("refresh_token"), ID: answer.Text("id_token")}
	if life, _ := answer.seconds("expires_in"); life > 0 {
		tokens.Expires = now.Add(life)
	}
	if life, told := answer.seconds("refresh_expires_in"); told {
		tokens.RefreshExpires = now.Add(cmp.Or(life, year)) // Keycloak's 0 means no limit.
	}
	if tokens.Access == "" {
		return tokens, fmt.Errorf("%s: the answer has no access token", c.name)
	}
	return tokens, nil
}

func (p *flow) Refresh(ctx context.Context, identity providers.Identity) (providers.Tokens, error) {
	found, err := p.endpoints(ctx)
	if err != nil {
		return providers.Tokens{}, err
	}
	params := url.Values{"refresh_token": {identity.Tokens.Refresh}}
	if !p.RefreshTokenOnly {
		params.Set("grant_type", string(oidc.GrantTypeRefreshToken))
	}
	tokens, err := p.requestTokens(ctx, found, call{name: "refresh", url: cmp.Or(p.RefreshURL, found.Token), params: params, anonymous: p.RefreshTokenOnly})
	if errors.Is(err, errInvalidGrant) {
		return providers.Tokens{}, fmt.Errorf("%w: %w", providers.ErrEnded, err)
	}
	if err != nil {
		return providers.Tokens{}, err
	}
	if p.Issuer == nil || tokens.ID == "" {
		tokens.ID = ""
		return tokens, nil
	}

	if unverified, _, err := parse(tokens.ID); err == nil && identity.Subject != "" && unverified.Subject != identity.Subject {
		return providers.Tokens{}, fmt.Errorf("%w: the refreshed ID token is for another sub", providers.ErrEnded)
	}
	_, err = p.verifyIDToken(ctx, found, tokens.ID, tokens.Access)
	switch {
	case err == nil:
	case errors.Is(err, oidc.ErrSignatureInvalid) || errors.Is(err, errClock):
		// Its key may be new and out of reach. The old refresh token is spent, so
		// failing would end the session; instead, nothing is taken from this ID token.
		tokens.ID = ""
	default:
		return providers.Tokens{}, fmt.Errorf("%w: %w", providers.ErrEnded, err)
	}
	return tokens, nil
}
