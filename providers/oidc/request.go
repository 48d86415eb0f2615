package oidc

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
)

// call is a request to one of the provider's endpoints.
type call struct {
	name, url string
	params    url.Values
	timeout   time.Duration
	// anonymous leaves the client's credentials out.
	anonymous bool
}

// post sends params with the client's credentials, and reads the answer.
func (p *flow) post(ctx context.Context, found metadata, c call) (Claims, error) {
	answer, err := p.send(ctx, found, c)
	if err != nil {
		return nil, err
	}
	return claimsIn(c.name, answer)
}

func (p *flow) send(ctx context.Context, found metadata, c call) (answer outside.Answer, err error) {
	if c.url == "" {
		return answer, fmt.Errorf("%s: the provider has no such endpoint", c.name)
	}
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	if !c.anonymous {
		if err := p.authenticate(ctx, found, header, c); err != nil {
			return answer, fmt.Errorf("%s: %w", c.name, err)
		}
	}
	body := []byte(c.params.Encode())
	if p.JSONRequests {
		fields := map[string]string{}
		for name := range c.params {
			fields[name] = c.params.Get(name)
		}
		if body, err = json.Marshal(fields); err != nil {
			return answer, fmt.Errorf("%s: %w", c.name, err)
		}
		header.Set("Content-Type", "application/json")
	}
	answer, err = p.Client.Do(ctx, outside.Request{Name: c.name, URL: c.url, Header: header, Body: body, Timeout: c.timeout})
	return answer, unavailable(err)
}

func claimsIn(call string, answer outside.Answer) (claims Claims, err error) {
	if len(bytes.TrimSpace(answer.Body)) > 0 {
		err = answer.Decode(&claims)
	}
	switch {
	case answer.Status == http.StatusTooManyRequests:
		return nil, unavailable(answer.Unexpected())
	case claims.Text("error") == "" && answer.Status < http.StatusMultipleChoices:
		return claims, err
	case err != nil: // A page, from a firewall or the like.
		return nil, answer.Unexpected()
	}
	return nil, newRejection(call, answer.Status, claims)
}

func (p *flow) authenticate(ctx context.Context, found metadata, header http.Header, c call) (err error) {
	secret, params := p.ClientSecret, c.params
	if secret == "" && p.FetchSecret != nil {
		if secret, err = p.FetchSecret(ctx); err != nil {
			return unavailable(err)
		}
	}
	switch p.TokenAuth {
	case config.AuthBasic:
		credentials := url.QueryEscape(p.ClientID) + ":" + url.QueryEscape(secret)
		header.Set("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(credentials)))
		return nil
	case config.AuthPost:
		params.Set("client_secret", secret)
	case config.AuthPrivateKey:
		assertion, err := p.assertion(map[string]string{
			config.AudienceTokenEndpoint: found.Token, config.AudienceEndpoint: c.url, config.AudienceIssuer: found.Issuer,
		}[p.AssertionAudience])
		if err != nil {
			return fmt.Errorf("signing the client assertion: %w", err)
		}
		params.Set("client_assertion_type", oidc.ClientAssertionTypeJWTAssertion)
		params.Set("client_assertion", assertion)
	}
	params.Set("client_id", p.ClientID)
	return nil
}

// assertion is private_key_jwt. The library's has a fixed audience and no jti.
func (p *flow) assertion(audience string) (string, error) {
	alg := jose.RS256
	if key, ok := p.PrivateKey.(*ecdsa.PrivateKey); ok {
		alg = map[int]jose.SignatureAlgorithm{256: jose.ES256, 384: jose.ES384, 521: jose.ES512}[key.Params().BitSize]
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: alg, Key: jose.JSONWebKey{Key: p.PrivateKey, KeyID: p.KeyID}}, nil)
	if err != nil {
		return "", err
	}
	now := time.Now()
	return jwt.Signed(signer).Claims(jwt.Claims{
		Issuer: p.ClientID, Subject: p.ClientID, Audience: jwt.Audience{audience}, ID: rand.Text() + rand.Text(),
		IssuedAt: jwt.NewNumericDate(now), Expiry: jwt.NewNumericDate(now.Add(5 * time.Minute)),
	}).Serialize()
}
