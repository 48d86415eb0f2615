package oidc

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/dpop"
)

// Diagnosis is what can be learnt of a provider without a user.
type Diagnosis struct {
	// Keys counts its signing keys.
	Keys int
	// Credentials is its objection to our client, if it has one.
	Credentials error
	// Unanswered is why the token endpoint told nothing of them, if it did not.
	Unanswered                           error
	ListsOfflineAccess, HasIntrospection bool
	// What discovery says that the provider has, and what it demands.
	HasPAR, HasDPoP, SendsIssuer                  bool
	DemandsPAR, DemandsDPoP, DemandsSignedRequest bool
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
	if p.Issuer != nil {
		listed := p.Issuer.metadata.Last() // As it came, without what the settings add.
		d.HasPAR, d.HasDPoP, d.SendsIssuer = listed.PAR != "", slices.Contains(claims.Values(listed.ProofAlgs), string(dpop.Algorithm)), listed.SendsIssuer
		d.DemandsPAR, d.DemandsDPoP, d.DemandsSignedRequest = listed.RequiresPAR, listed.RequiresDPoP == true, listed.RequiresSigning == true
	}
	if err := p.tryCredentials(ctx, found); blamed(err) == theClient {
		d.Credentials = err
	} else if blamed(err) == unclear {
		d.Unanswered = cmp.Or(err, errors.New("credentials: a made-up code was not turned down"))
	}
	return d, nil
}
