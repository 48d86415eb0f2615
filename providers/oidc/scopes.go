package oidc

import "context"

// ListedScopes returns the scopes that discovery lists. Many providers list only some, or none.
func (p *flow) ListedScopes(ctx context.Context) ([]string, error) {
	found, err := p.endpoints(ctx)
	return Claims{"scopes": found.Scopes}.Values("scopes"), err
}
