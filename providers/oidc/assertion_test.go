package oidc

import (
	"fmt"
	"net/http"
	"net/url"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/providers"
)

func TestAnAssertionsAlgorithmAndLife(t *testing.T) {
	for _, c := range []struct {
		settings config.Provider
		offered  any
		want     string
	}{
		{config.Provider{}, nil, "RS256 60"},
		{config.Provider{}, []any{"PS256", "RS256"}, "RS256 60"},
		{config.Provider{}, []any{"ES256", "PS256"}, "PS256 60"},
		{config.Provider{}, []any{"HS256", "none"}, "RS256 60"},
		{config.Provider{FAPI2: true}, []any{"RS256", "PS256"}, "PS256 60"},
		{config.Provider{Type: config.TypeLoginGov}, []any{"PS256"}, "RS256 300"},
	} {
		c.settings.PrivateKey = standin.ClientKey()
		raw, _ := newFlow(Options{Provider: c.settings}).assertion(metadata{AssertionAlgs: c.offered}, "")
		var claims jwt.Claims
		parsed, _ := jwt.ParseSigned(raw, []jose.SignatureAlgorithm{jose.RS256, jose.PS256})
		journey.Equal(t, "verifying", parsed.Claims(standin.ClientKey().Public(), &claims), nil)
		journey.Equal(t, fmt.Sprint(c.offered), fmt.Sprint(parsed.Headers[0].Algorithm, " ", *claims.Expiry-*claims.IssuedAt), c.want)
	}
}

func TestFAPI2NeedsIssWhateverDiscoverySays(t *testing.T) {
	network := &journey.Network{}
	network.Serve("https://id.test", nil).Answer(http.StatusOK,
		`{"issuer": "https://id.test", "authorization_endpoint": "https://id.test/a", "token_endpoint": "https://id.test/t"}`)
	issuer := NewIssuer("https://id.test", "https://id.test/discovery", &outside.Client{Transport: network})
	_, err := New(Options{Provider: config.Provider{FAPI2: true}, Issuer: issuer}).Finish(t.Context(), providers.Callback{Query: url.Values{"code": {"a"}}})
	journey.Contains(t, fmt.Sprint(err), "iss is missing")
}
