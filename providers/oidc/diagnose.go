package oidc

import (
	"context"
	"errors"
	"slices"

	"github.com/portner/portner/providers"
)

// Diagnosis is what can be learnt of a provider without a user.
type Diagnosis struct {
	// Keys counts its signing keys.
	Keys int
	// Credentials is its objection to our client, if it has one.
	Credentials                          error
	ListsOfflineAccess, HasIntrospection bool
}

// Diagnose reads discovery and the keys, where there are such, and tries the client's credentials.
func (p *flow) Diagnose(ctx context.Context) (d Diagnosis, err error) {
	found, err := p.endpoints(ctx)
	if err != nil {
		return d, err
	}
	if p.Issuer != nil {
		keys, err := p.Issuer.keys.Get(ctx, p.Issuer.fetchKeys)
		if err != nil {
			return d, err
		}
		d.Keys = len(keys)
	}
	d.ListsOfflineAccess = slices.Contains(Claims{"scopes": found.Scopes}.Values("scopes"), "offline_access")
	d.HasIntrospection = found.Introspection != ""
	switch err := p.tryCredentials(ctx, found); {
	case blamed(err) == theClient:
		d.Credentials = err
	case errors.Is(err, providers.ErrUnavailable):
		return d, err
	}
	return d, nil
}
