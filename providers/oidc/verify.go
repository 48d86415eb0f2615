package oidc

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/client/rp"
	"github.com/zitadel/oidc/v3/pkg/oidc"
)

const (
	clockSlack = time.Minute
	// maxTokenAge bounds how long ago an ID or logout token was issued.
	maxTokenAge = 5 * time.Minute
)

var errClock = errors.New("if the token is new, this machine's clock and the provider's disagree")

// token is a JWT's claims. It builds the clock slack into its dates, because
// the library's offset option would make tokens expire early instead.
type token struct {
	oidc.TokenClaims
	all Claims
}

func (t *token) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	// The library copies all below each level of a nested "act", so a few kB of
	// it would take gigabytes. We have no use for it, and keep it from the library.
	standard := struct {
		*oidc.TokenClaims
		Actor json.RawMessage `json:"act"`
	}{TokenClaims: &t.TokenClaims}
	if decoder.Decode(&t.all) != nil || t.all == nil || json.Unmarshal(data, &standard) != nil {
		return errors.New("the token's claims are malformed")
	}
	return nil
}

func (t *token) GetExpiration() time.Time { return t.Expiration.AsTime().Add(clockSlack) }

func (t *token) GetIssuedAt() time.Time {
	if t.IssuedAt == 0 {
		return time.Time{}
	}
	return t.IssuedAt.AsTime().Add(-clockSlack)
}

// checkNotBefore is RFC 7519, section 4.1.5.
func (t *token) checkNotBefore() error {
	if time.Until(t.NotBefore.AsTime()) > clockSlack {
		return fmt.Errorf("the token is not valid yet: %w", errClock)
	}
	return nil
}

// parse reads a JWT without verifying anything.
func parse(raw string) (*token, []byte, error) {
	parsed := new(token)
	payload, err := oidc.ParseToken(raw, parsed)
	return parsed, payload, err
}

func (p *flow) loginKeys() keySet {
	return keySet{issuer: p.Issuer, refetches: p.Issuer.loginRefetches, secret: p.ClientSecret}
}

// verifyIDToken is Core, section 3.1.3.7: iss (step 2), aud and azp (3 to 5), the signature and its algorithm
// (6 to 8), exp (9) and iat (10). It leaves the nonce to its callers, since a refresh need not repeat it.
func (p *flow) verifyIDToken(ctx context.Context, found metadata, raw, accessToken string) (*token, error) {
	// The library would take a payload of null for a nil token, and crash.
	unverified, _, err := parse(raw)
	if err != nil {
		return nil, fmt.Errorf("ID token: %w", err)
	}
	verified, err := rp.VerifyIDToken[*token](ctx, raw, rp.NewIDTokenVerifier(found.issuerOf(unverified.all), p.ClientID, p.loginKeys(),
		rp.WithSupportedSigningAlgorithms(p.IDTokenAlgs...), rp.WithIssuedAtMaxAge(maxTokenAge+clockSlack), rp.WithNonce(nil)))
	if errors.Is(err, oidc.ErrExpired) || errors.Is(err, oidc.ErrIatInFuture) || errors.Is(err, oidc.ErrIatToOld) {
		err = fmt.Errorf("%w: %w", err, errClock)
	}
	if err != nil {
		return nil, fmt.Errorf("ID token: %w", err)
	}
	alg := verified.SignatureAlg
	if alg == jose.HS256 {
		alg = jose.RS256 // The same hash, under a name that the library knows.
	}
	// at_hash ties the access token to it (Core, section 3.1.3.8).
	if err := cmp.Or(verified.checkNotBefore(), rp.VerifyAccessToken(accessToken, verified.all.Text("at_hash"), alg), p.checkTenant(verified.all)); err != nil {
		return nil, fmt.Errorf("ID token: %w", err)
	}
	return verified, nil
}

// verifyPresented checks the issuer and signature of a JWT that came from anyone
// at all, not from the token endpoint. The audience is for its callers to check.
func (p *flow) verifyPresented(ctx context.Context, raw string, algs []string) (*token, error) {
	return p.verifyIssued(ctx, raw, algs, keySet{issuer: p.Issuer, refetches: p.Issuer.publicRefetches, secret: p.ClientSecret})
}

// verifyIssued checks iss, and a signature by one of algs and no other (RFC 8725, sections 3.1 and 3.8).
func (p *flow) verifyIssued(ctx context.Context, raw string, algs []string, keys keySet) (*token, error) {
	presented, payload, err := parse(raw)
	if err != nil {
		return nil, err
	}
	found, err := p.endpoints(ctx)
	if err != nil {
		return nil, err
	}
	if presented.Issuer != found.issuerOf(presented.all) {
		return nil, oidc.ErrIssuerInvalid
	}
	if err := oidc.CheckSignature(ctx, raw, payload, presented, algs, keys); err != nil {
		return nil, err
	}
	return presented, presented.checkNotBefore()
}
