package config

import (
	"cmp"
	"crypto"
	"fmt"
	"slices"
	"strings"
	"time"
)

var (
	asymmetricAlgs  = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"}
	loginGovIssuers = map[string]string{"sandbox": "https://idp.int.identitysandbox.gov", "production": "https://secure.login.gov"}
)

const loginGovLabel = "Login.gov"

// The types of Provider.
const (
	TypeOIDC     = "oidc"
	TypeLoginGov = "logingov"
	TypeOAuth2   = "oauth2"
)

// The ways in which a client proves itself.
const (
	AuthBasic      = "client_secret_basic"
	AuthPost       = "client_secret_post"
	AuthPrivateKey = "private_key_jwt"
	AuthNone       = "none"
)

// What a client assertion is addressed to.
const (
	AudienceTokenEndpoint = "token_endpoint"
	AudienceEndpoint      = "endpoint"
	AudienceIssuer        = "issuer"
)

// Where claims are read.
const (
	FromIDToken     = "id_token"
	FromUserinfo    = "userinfo"
	FromAccessToken = "access_token"
)

// Words that stand in place of a value.
const (
	NoLogoutURL = "none"
	AnyTenant   = "any"
)

// Provider is a login from the YAML file.
type Provider struct {
	ID, Type, Label, Description string
	ExposeToken                  bool

	ClientID, ClientSecret string
	TokenAuth              string
	PrivateKey             crypto.Signer
	KeyID                  string
	Claims                 []string
	Scopes                 []string
	AuthParams             map[string]string
	LoginParams            []string
	Require                map[string][]string
	AssertionAudience      string
	// SessionLifetime is for a login with no refresh token; zero is its access token's life.
	SessionLifetime time.Duration
	// OutageGrace is how long past its access token's expiry a session is served while refreshes fail. Zero is unset.
	OutageGrace time.Duration
	// LogoutTemplate has placeholders, or is NoLogoutURL.
	LogoutTemplate string

	// For OpenID Connect.
	Issuer, DiscoveryURL            string
	InternalURL                     string
	IDTokenAlgs, ClaimsFrom         []string
	PAR, DPoP, SignedRequest, FAPI2 bool
	DecryptionKey                   crypto.Signer
	BearerAudience                  string
	IntrospectionURL                string
	FormPost, SkipRevocation        bool
	// Tenants are in lower case, or just AnyTenant.
	Tenants                   []string
	ServiceLevel, environment string

	// For plain OAuth 2.
	AuthorizeURL, TokenURL, RefreshURL, UserinfoURL string
	JSONRequests, RefreshTokenOnly                  bool
	SubjectClaim                                    string
}

// CheckProviderID says why id cannot name an added provider, if it cannot.
func CheckProviderID(id string) error {
	if !identifier.MatchString(id) {
		return fmt.Errorf("the id %q must have lower-case letters, digits, - and _ only", id)
	}
	if slices.Contains([]string{"anonymous", UniloginID, AdgangsplatformenID}, id) {
		return fmt.Errorf("the id %q is Portner's own", id)
	}
	return nil
}

// DefaultAlgs are the signatures accepted where none are listed.
func DefaultAlgs() []string { return slices.Clone(asymmetricAlgs) }

func readProviders(s scope, key string) []Provider {
	var providers []Provider
	for id, entry := range s.entries(key) {
		if err := CheckProviderID(id); err != nil {
			s.problems.at(entry, "%v", err)
		}
		p := Provider{ID: id}
		if s.in(entry).read(p.settings()[:1]); p.Type != "" {
			readProvider(s.within(entry, keysOf(p.settingsOfType())), &p)
			providers = append(providers, p)
		}
	}
	return providers
}

func (p *Provider) settingsOfType() []setting {
	return slices.DeleteFunc(p.settings(), func(d setting) bool { return d.types != nil && !slices.Contains(d.types, p.Type) })
}

func readProvider(s scope, p *Provider) {
	// Left blank, each of these would quietly weaken the login.
	for _, key := range []string{"client_secret", "private_key", "require", "tenants", "claims_from", "dpop", "signed_request", "decryption_key", "profile"} {
		if blank := s.owner.empty[key]; blank != nil {
			s.problems.at(blank, "has no value; give it one, or remove the key")
		}
	}
	s.read(p.settingsOfType())
	if p.SessionLifetime > 7*24*time.Hour {
		s.fail("session_lifetime", "must be at most 168h, which is how long the cookie lives")
	}
	switch p.Type {
	case TypeOIDC:
		s.require("it is the provider's URL", "issuer")
		checkHardening(s, p)
		if slices.Contains(p.IDTokenAlgs, "HS256") && len(p.ClientSecret) < minSecretLength {
			s.fail("id_token_algs", "HS256 needs a client_secret of %d characters or more", minSecretLength)
		}
	case TypeLoginGov:
		s.require("Login.gov needs it", "private_key")
		readRSAKey(s, "private_key", "Login.gov")
		p.Label, p.TokenAuth, p.AssertionAudience = cmp.Or(p.Label, loginGovLabel), AuthPrivateKey, AudienceTokenEndpoint
		if !s.has("issuer") {
			s.require("it is sandbox or production", "environment")
			p.Issuer = loginGovIssuers[p.environment]
		}
	case TypeOAuth2:
		if p.AssertionAudience == AudienceIssuer {
			s.fail("assertion_audience", "plain OAuth 2 has no issuer; use token_endpoint or endpoint, or type: oidc")
		}
		if strings.Contains(p.LogoutTemplate, "{id_token}") {
			s.fail("logout_url", "plain OAuth 2 has no ID token to fill in")
		}
	}
	if p.Label = cmp.Or(p.Label, p.ID); p.Type != TypeOAuth2 {
		issuer, discoveryURL := splitIssuer(p.Issuer)
		p.Issuer, p.DiscoveryURL = issuer, cmp.Or(p.DiscoveryURL, discoveryURL)
	}
}
