package oidc

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
)

const signedRequestLife = 5 * time.Minute

// signedRequest returns the parameters that carry a request as a JWT (RFC 9101, sections 4 and 5).
func (p *flow) signedRequest(found metadata, params url.Values) (url.Values, error) {
	claims := map[string]any{}
	for name := range params {
		value := params.Get(name)
		if claims[name] = value; slices.Contains([]string{"max_age", "claims", "authorization_details"}, name) && json.Valid([]byte(value)) {
			claims[name] = json.RawMessage(value) // In a JWT, these are a number, an object and a list.
		}
	}
	now := time.Now()
	maps.Copy(claims, map[string]any{
		"iss": p.ClientID, "aud": found.Issuer, "jti": rand.Text(), "iat": now.Unix(), "nbf": now.Unix(), "exp": now.Add(signedRequestLife).Unix(),
	})
	delete(claims, "sub") // Section 10.8: with one, the browser's copy could pass for a client assertion.
	request, err := p.sign(claims, found.RequestAlgs, new(jose.SignerOptions).WithType("oauth-authz-req+jwt"))
	if err != nil {
		return nil, fmt.Errorf("signing the request: %w", err)
	}
	outer := url.Values{"client_id": {p.ClientID}, "request": {request}}
	if !found.RequiresPAR { // Core, section 6.1, wants these in the URL too.
		outer["response_type"], outer["scope"] = params["response_type"], params["scope"]
	}
	return outer, nil
}
