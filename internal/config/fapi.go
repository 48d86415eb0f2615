package config

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"net/url"
	"slices"
	"strings"

	"github.com/portner/portner/internal/outside"
)

// fapi2Algs are the signatures that the FAPI 2.0 Security Profile allows (section 5.4).
var fapi2Algs = []string{"PS256", "ES256", "EdDSA"}

// PublicAlgs are the signatures that a provider's access tokens may have.
func (p *Provider) PublicAlgs() []string {
	if p.FAPI2 {
		return slices.Clone(fapi2Algs)
	}
	return DefaultAlgs()
}

const boundIsUseless = "with dpop or profile: fapi2, a token works only beside a proof that Portner makes for each request"

// checkHardening is for the settings of providers that demand more than a plain login.
func checkHardening(s scope, p *Provider) {
	if p.FAPI2 {
		applyFAPI2(s, p)
	}
	if p.SignedRequest {
		s.require("signed_request signs with it", "private_key")
	}
	if p.DPoP && p.ExposeToken {
		s.fail("expose_token", "%s, so no script could use it; call the API as a service with token: user", boundIsUseless)
	}
	if _, signsOnly := p.DecryptionKey.(ed25519.PrivateKey); signsOnly {
		s.fail("decryption_key", "an Ed25519 key can only sign; use an RSA or EC key")
	}
}

func checkBoundHeaders(s scope, site *Site) {
	i := slices.IndexFunc(site.Providers, func(p Provider) bool { return p.DPoP })
	if i >= 0 && slices.ContainsFunc(site.AllHeaders(), Header.HasToken) {
		s.fail("providers", "a header has {access_token}, but for %s no app could use it: %s; use identity_token, or a service", site.Providers[i].ID, boundIsUseless)
	}
}

// applyFAPI2 turns on what the profile asks of a client, and refuses each setting that says otherwise.
func applyFAPI2(s scope, p *Provider) {
	s.require("profile: fapi2 needs private_key_jwt", "private_key")
	ec, _ := p.PrivateKey.(*ecdsa.PrivateKey)
	plain := func(address string) bool {
		u, err := url.Parse(address)
		return address != "" && err == nil && !outside.Secure(u)
	}
	for _, need := range []struct {
		key, what string
		unmet     bool
	}{
		{"par", "true", !p.PAR},
		{"dpop", "true", !p.DPoP},
		{"token_auth", AuthPrivateKey, p.TokenAuth != AuthPrivateKey},
		{"assertion_audience", AudienceIssuer, p.AssertionAudience != AudienceIssuer},
		{"id_token_algs", "some of " + strings.Join(fapi2Algs, ", "), len(except(slices.Clone(p.IDTokenAlgs), fapi2Algs)) > 0},
		{"private_key", "RSA, Ed25519 or on P-256", ec != nil && ec.Curve != elliptic.P256()},
		{"issuer", "https", plain(p.Issuer)},
		{"discovery_url", "https", plain(p.DiscoveryURL)},
		{"introspection_url", "https", plain(p.IntrospectionURL)},
		{"internal_url", "https", plain(p.InternalURL)},
	} {
		if need.unmet && s.has(need.key) {
			s.fail(need.key, "profile: fapi2 needs this to be %s", need.what)
		}
	}
	p.PAR, p.DPoP, p.AssertionAudience = true, true, AudienceIssuer
}
