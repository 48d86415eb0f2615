package oidc

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/portner/portner/providers"
)

// tokenTimeout is generous: giving up on a refresh can lose its new token.
const tokenTimeout = 10 * time.Second

// requestTokens reads a token endpoint's answer (RFC 6749, section 5.1).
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
	if err := p.bind(&tokens, answer, c.proofKey); err != nil {
		return tokens, fmt.Errorf("%s: %w", c.name, err)
	}
	return tokens, nil
}
