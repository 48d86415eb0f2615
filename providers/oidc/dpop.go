package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/dpop"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/providers"
)

var errUnbound = errors.New("the token has come back unbound; have the provider bind this client's tokens with DPoP, or turn dpop off")

// proofKeyAt returns the key for a login, or "" without dpop.
func (p *flow) proofKeyAt(attempt providers.Attempt) string {
	if !p.DPoP {
		return ""
	}
	return attempt.ProofKey
}

// proofKeyAfter returns the key for the tokens that follow earlier ones. Those that
// are bound keep theirs, also if dpop has been turned off, or the provider would refuse them.
func (p *flow) proofKeyAfter(earlier providers.Tokens) string {
	key := refreshKey(earlier)
	if p.DPoP && key == "" {
		return string(dpop.NewKey())
	}
	return key
}

// refreshKey returns the key to which a refresh token may be bound, or "".
func refreshKey(tokens providers.Tokens) string { return cmp.Or(tokens.ProofKey, tokens.RefreshKey) }

// bind notes the key in tokens that were asked for with one. RFC 9449, section 5: token_type says
// whether the access token is bound, but a public client's refresh token can be bound either way.
func (p *flow) bind(tokens *providers.Tokens, answer Claims, key string) error {
	if strings.EqualFold(answer.Text("token_type"), "DPoP") {
		tokens.ProofKey = key
		return nil
	}
	if tokens.RefreshKey = key; p.DPoP {
		return errUnbound
	}
	return nil
}

// do makes a call. With a key it has a proof, for token if that is set, and is made once more if the provider
// asks for a nonce. So it is built anew each time: a client assertion works only once.
func (p *flow) do(ctx context.Context, key, token string, build func() (outside.Request, error)) (outside.Answer, error) {
	proven := dpop.Call{Key: dpop.Key(key), Token: token}
	for tries := 1; ; tries++ {
		request, err := build()
		if err != nil {
			return outside.Answer{}, err
		}
		if key == "" {
			answer, err := p.Client.Do(ctx, request)
			return answer, unavailable(err)
		}
		proven.Server = cached.GetOrAdd(p.proofServers, request.URL, func() *dpop.Server { return new(dpop.Server) })
		if err := proven.Prove(request.Header, request.Method(), request.URL); err != nil {
			return outside.Answer{}, err
		}
		switch answer, err := p.Client.Do(ctx, request); {
		case err != nil || !proven.Challenged(answer.Status, answer.Header, answer.Body):
			return answer, unavailable(err)
		case tries == 2:
			return outside.Answer{}, unavailable(fmt.Errorf("%s: the provider does not accept its own DPoP nonce", request.Name))
		}
	}
}
