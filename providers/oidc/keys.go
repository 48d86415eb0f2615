package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"golang.org/x/time/rate"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/outside"
)

var errNoRefetch = errors.New("no known key fits, and too many such tokens have come to look for a new one now")

// keySet finds the key for a signature, whose algorithm is already approved.
type keySet struct {
	issuer    *Issuer
	refetches *rate.Limiter
	// secret is the only key that HS256 is ever checked with (Core, section 10.1), so a public key can never pass for one.
	secret string
}

func (s keySet) VerifySignature(ctx context.Context, jws *jose.JSONWebSignature) ([]byte, error) {
	if _, alg := oidc.GetKeyIDAndAlg(jws); alg == string(jose.HS256) {
		return jws.Verify([]byte(s.secret))
	}
	keys, err := s.issuer.keys.Get(ctx, s.issuer.fetchKeys)
	if err != nil {
		return nil, unavailable(err)
	}
	payload, err := verifyWith(jws, keys)
	if err == nil {
		return payload, nil
	}
	// A new key can come under an old kid, so any failure may mean a rotation (Core, section 10.1.1).
	if s.refetches.Tokens() < 1 {
		return nil, unavailable(errNoRefetch) // Not a refusal, or junk could have a good token turned down.
	}
	if keys, err = s.issuer.keys.Refetch(ctx, s.issuer.fetchKeys); err != nil {
		err = unavailable(err)
	} else {
		payload, err = verifyWith(jws, keys)
	}
	if err != nil {
		s.refetches.Allow() // Only a refetch that did not help is charged.
	}
	return payload, err
}

func verifyWith(jws *jose.JSONWebSignature, keys []jose.JSONWebKey) ([]byte, error) {
	id, alg := oidc.GetKeyIDAndAlg(jws)
	key, err := oidc.FindMatchingKey(id, oidc.KeyUseSignature, alg, keys...)
	if err != nil {
		return nil, err
	}
	return jws.Verify(&key)
}

func (i *Issuer) fetchKeys(ctx context.Context) (cached.Answer[[]jose.JSONWebKey], error) {
	answer := cached.Answer[[]jose.JSONWebKey]{Fresh: 15 * time.Minute, Stale: outageGrace}
	found, err := i.discover(ctx)
	if err != nil || found.Keys == "" {
		return answer, err
	}
	var set struct{ Keys []json.RawMessage }
	err = i.client.JSON(ctx, outside.Request{Name: "keys", URL: found.Keys}, &set)
	for _, raw := range set.Keys {
		// One key of an unknown type must not spoil the rest.
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil && key.IsPublic() {
			answer.Value = append(answer.Value, key)
		}
	}
	return answer, err
}
