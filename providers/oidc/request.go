package oidc

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"time"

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
	// proofKey, if set, has the call come with a DPoP proof.
	proofKey string
}

// post sends params with the client's credentials, and reads the answer.
func (p *flow) post(ctx context.Context, found metadata, c call) (Claims, error) {
	answer, err := p.send(ctx, found, c)
	if err != nil {
		return nil, err
	}
	return claimsIn(c.name, answer)
}

func (p *flow) send(ctx context.Context, found metadata, c call) (outside.Answer, error) {
	if c.url == "" {
		return outside.Answer{}, fmt.Errorf("%s: the provider has no such endpoint", c.name)
	}
	return p.do(ctx, c.proofKey, "", func() (outside.Request, error) {
		request, err := p.request(ctx, found, c)
		if err != nil {
			return request, fmt.Errorf("%s: %w", c.name, err)
		}
		return request, nil
	})
}

func (p *flow) request(ctx context.Context, found metadata, c call) (request outside.Request, err error) {
	request = outside.Request{Name: c.name, URL: c.url, Header: http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}, Timeout: c.timeout}
	if !c.anonymous {
		if err := p.authenticate(ctx, found, request.Header, c); err != nil {
			return request, err
		}
	}
	if request.Body = []byte(c.params.Encode()); p.JSONRequests {
		fields := map[string]string{}
		for name := range c.params {
			fields[name] = c.params.Get(name)
		}
		request.Header.Set("Content-Type", "application/json")
		request.Body, err = json.Marshal(fields)
	}
	return request, err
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

// authenticate is RFC 6749, section 2.3.1, which has Basic escape its two parts, or else RFC 7523, section 2.2.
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
		assertion, err := p.assertion(found, c.url)
		if err != nil {
			return fmt.Errorf("signing the client assertion: %w", err)
		}
		params.Set("client_assertion_type", oidc.ClientAssertionTypeJWTAssertion)
		params.Set("client_assertion", assertion)
	}
	params.Set("client_id", p.ClientID)
	return nil
}
