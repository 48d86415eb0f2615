package oidc

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/time/rate"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/providers"
)

const outageGrace = 7 * 24 * time.Hour

// Issuer is a provider's discovery document and keys, which sites share.
type Issuer struct {
	url, discoveryURL string
	client            *outside.Client

	metadata cached.Value[metadata]
	keys     cached.Value[[]jose.JSONWebKey]
	// Anyone can send a bearer or logout token with an unknown key. Those have
	// their own budget of refetches, so they cannot use up that of logins.
	loginRefetches, publicRefetches *rate.Limiter
}

// metadata is what we read of a discovery document. It never switches a
// defence off: some providers leave out PKCE although they demand it.
type metadata struct {
	Issuer           string `json:"issuer"`
	Authorization    string `json:"authorization_endpoint"`
	Token            string `json:"token_endpoint"`
	Userinfo         string `json:"userinfo_endpoint"`
	Keys             string `json:"jwks_uri"`
	Introspection    string `json:"introspection_endpoint"`
	OldIntrospection string `json:"token_introspection_endpoint"`
	Revocation       string `json:"revocation_endpoint"`
	EndSession       string `json:"end_session_endpoint"`
	PAR              string `json:"pushed_authorization_request_endpoint"`
	Scopes           any    `json:"scopes_supported"`
	Grants           any    `json:"grant_types_supported"`
	AssertionAlgs    any    `json:"token_endpoint_auth_signing_alg_values_supported"`
	RequestAlgs      any    `json:"request_object_signing_alg_values_supported"`
	ProofAlgs        any    `json:"dpop_signing_alg_values_supported"`
	RequiresDPoP     any    `json:"dpop_bound_access_tokens_required"`
	RequiresSigning  any    `json:"require_signed_request_object"`
	RequiresPAR      bool   `json:"require_pushed_authorization_requests"`
	SendsIssuer      bool   `json:"authorization_response_iss_parameter_supported"`
}

// NewIssuer makes no call until one is needed. url has no trailing slash.
func NewIssuer(url, discoveryURL string, client *outside.Client) *Issuer {
	return &Issuer{
		url: url, discoveryURL: discoveryURL, client: client,
		loginRefetches:  rate.NewLimiter(rate.Every(3*time.Second), 3),
		publicRefetches: rate.NewLimiter(rate.Every(10*time.Second), 3),
	}
}

// is also accepts a template of which the configured issuer is a case, such as "common".
func (i *Issuer) is(discovered string) bool {
	discovered = strings.TrimRight(discovered, "/")
	return discovered == i.url || fills(discovered, i.url)
}

func (i *Issuer) discover(ctx context.Context) (metadata, error) {
	found, err := i.metadata.Get(ctx, func(ctx context.Context) (cached.Answer[metadata], error) {
		found, err := i.fetchMetadata(ctx)
		return cached.Answer[metadata]{Value: found, Fresh: time.Hour, Stale: outageGrace}, err
	})
	return found, unavailable(err)
}

func (i *Issuer) fetchMetadata(ctx context.Context) (found metadata, err error) {
	request := outside.Request{Name: "discovery", URL: i.discoveryURL}
	answer, err := i.client.Do(ctx, request)
	if err == nil && answer.Status != http.StatusOK && strings.HasSuffix(request.URL, "/openid-configuration") {
		request.URL += "/" // django-oauth-toolkit before 2.4 answers only there.
		answer, err = i.client.Do(ctx, request)
	}
	switch {
	case err != nil:
		return found, err
	case answer.Status != http.StatusOK:
		return found, answer.Unexpected()
	}
	if err := answer.Decode(&found); err != nil {
		return found, err
	}
	if !i.is(found.Issuer) { // Discovery, section 4.3.
		return found, fmt.Errorf("discovery: the issuer is %.200q, not %q", found.Issuer, i.url)
	}
	found.Introspection = cmp.Or(found.Introspection, found.OldIntrospection)
	found.Authorization, found.EndSession = i.client.ForBrowser(found.Authorization), i.client.ForBrowser(found.EndSession)
	// The browser is sent to two of these, so the client's own check is not enough.
	for _, endpoint := range []string{found.Authorization, found.Token, cmp.Or(found.EndSession, found.Token)} {
		if err := i.client.CheckURL(endpoint); err != nil {
			return found, fmt.Errorf("discovery: an endpoint is missing or unusable: %w", err)
		}
	}
	return found, nil
}

func unavailable(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", providers.ErrUnavailable, err)
}
