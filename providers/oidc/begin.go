package oidc

import (
	"context"
	"errors"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/portner/portner/internal/dpop"
	"github.com/portner/portner/providers"
)

// Begin builds the authentication request (Core, section 3.1.2.1), always with PKCE (RFC 7636, section 4.3).
func (p *flow) Begin(ctx context.Context, attempt providers.Attempt) (string, error) {
	found, err := p.endpoints(ctx)
	if err != nil {
		return "", err
	}
	params := url.Values{
		"response_type":         {"code"},
		"client_id":             {p.ClientID},
		"redirect_uri":          {attempt.RedirectURI},
		"state":                 {attempt.State},
		"nonce":                 {attempt.Nonce},
		"code_challenge":        {oidc.NewSHACodeChallenge(attempt.Verifier)},
		"code_challenge_method": {string(oidc.CodeChallengeMethodS256)},
	}
	if len(p.Scopes) > 0 {
		params.Set("scope", strings.Join(p.Scopes, " "))
	}
	if p.FormPost {
		params.Set("response_mode", "form_post")
	}
	for name, value := range p.AuthParams {
		params.Set(name, value)
	}
	if attempt.ACRValues != "" {
		params.Set("acr_values", attempt.ACRValues)
	}
	if own, set := p.maxAge(); attempt.MaxAge > 0 && (!set || attempt.MaxAge < own) {
		params.Set("max_age", strconv.Itoa(int(attempt.MaxAge.Seconds())))
	}
	passOn(params, attempt.Params, found.Authorization)
	key := p.proofKeyAt(attempt)
	if key != "" {
		params.Set("dpop_jkt", dpop.Key(key).Thumbprint()) // RFC 9449, section 10: the code is bound too.
	}
	if p.SignedRequest {
		if params, err = p.signedRequest(found, params); err != nil {
			return "", err
		}
	}
	if found.RequiresPAR {
		if params, err = p.push(ctx, found, params, key); err != nil {
			return "", err
		}
	}
	return withQuery(found.Authorization, params), nil
}

// push sends the request by the back channel, and returns what stands for it (RFC 9126, sections 2 and 4).
func (p *flow) push(ctx context.Context, found metadata, params url.Values, proofKey string) (url.Values, error) {
	pushed, err := p.post(ctx, found, call{name: "pushed request", url: found.PAR, params: params, proofKey: proofKey})
	if err == nil && pushed.Text("request_uri") == "" {
		err = errors.New("pushed request: the answer has no request_uri")
	}
	return url.Values{"client_id": {p.ClientID}, "request_uri": {pushed.Text("request_uri")}}, err
}

// passOn adds the visitor's parameters, but none that is set already, also in the endpoint's own query. Some servers ignore case.
func passOn(params url.Values, visitors, endpoint string) {
	_, query, _ := strings.Cut(endpoint, "?")
	fixed, _ := url.ParseQuery(query)
	set := slices.AppendSeq(slices.Collect(maps.Keys(params)), maps.Keys(fixed))
	passed, _ := url.ParseQuery(visitors) // The gateway encoded it.
	for name, values := range passed {
		if !slices.ContainsFunc(set, func(other string) bool { return strings.EqualFold(name, other) }) {
			params[name] = values
		}
	}
}

func withQuery(endpoint string, params url.Values) string {
	if strings.Contains(endpoint, "?") {
		return endpoint + "&" + params.Encode()
	}
	return endpoint + "?" + params.Encode()
}
