package config

import (
	"cmp"
	"crypto"
	"crypto/rsa"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

var (
	asymmetricAlgs = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"}
	// ownParams are what the flow's defences rest on.
	ownParams = []string{
		"client_id", "redirect_uri", "response_type", "response_mode", "scope", "state", "nonce",
		"code_challenge", "code_challenge_method", "request", "request_uri",
	}
	loginGovIssuers = map[string]string{"sandbox": "https://idp.int.identitysandbox.gov", "production": "https://secure.login.gov"}
)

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
	Scopes                 []string
	AuthParams             map[string]string
	Require                map[string][]string
	AssertionAudience      string
	// SessionLifetime is for a login with no refresh token; zero is its access token's life.
	SessionLifetime time.Duration
	// LogoutTemplate has placeholders, or is NoLogoutURL.
	LogoutTemplate string

	// For OpenID Connect.
	Issuer, DiscoveryURL     string
	IDTokenAlgs              []string
	PAR                      bool
	BearerAudience           string
	IntrospectionURL         string
	FormPost, SkipRevocation bool
	// Tenants are in lower case, or just AnyTenant.
	Tenants      []string
	ServiceLevel string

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

func (s scope) providers() []Provider {
	var providers []Provider
	entries := s.mapping("providers")
	for _, id := range slices.Sorted(maps.Keys(entries.empty)) {
		s.problems.at(entries.empty[id], "has no settings; indent them below it")
	}
	for _, id := range entries.order {
		entry := entries.fields[id]
		if err := CheckProviderID(id); err != nil {
			s.problems.at(entry, "%v", err)
		}
		untyped := scope{loader: s.loader, layers: []*node{entry}, owner: entry}
		untyped.require("it is oidc, logingov or oauth2", "type")
		if kind := untyped.oneOf("type", "", TypeOIDC, TypeLoginGov, TypeOAuth2); kind != "" {
			providers = append(providers, s.within(entry, providerKeys[kind]).provider(id, kind))
		}
	}
	return providers
}

func (s scope) provider(id, kind string) Provider {
	s.require("the provider knows Portner by it", "client_id")
	// Left blank, each of these would quietly weaken the login.
	for _, key := range []string{"client_secret", "private_key", "require", "tenants"} {
		if blank := s.owner.empty[key]; blank != nil {
			s.problems.at(blank, "has no value; give it one, or remove the key")
		}
	}
	p := Provider{
		ID: id, Type: kind,
		Label:             cmp.Or(s.text("label"), id),
		Description:       s.text("description"),
		ExposeToken:       s.flag("expose_token", false),
		ClientID:          s.text("client_id"),
		ClientSecret:      s.text("client_secret"),
		PrivateKey:        s.privateKey("private_key"),
		KeyID:             s.text("key_id"),
		Scopes:            s.words("scopes"),
		AuthParams:        s.authParams(),
		Require:           s.requiredClaims(),
		AssertionAudience: s.oneOf("assertion_audience", AudienceTokenEndpoint, AudienceTokenEndpoint, AudienceEndpoint, AudienceIssuer),
		SessionLifetime:   s.duration("session_lifetime"),
		LogoutTemplate:    s.logoutURL("logout_url"),
	}
	if p.SessionLifetime > 7*24*time.Hour {
		s.fail("session_lifetime", "must be at most 168h, which is how long the cookie lives")
	}
	switch kind {
	case TypeOIDC:
		s.oidc(&p)
	case TypeLoginGov:
		s.loginGov(&p)
	case TypeOAuth2:
		s.oauth2(&p)
	}
	return p
}

func (s scope) oidc(p *Provider) {
	s.require("it is the provider's URL", "issuer")
	p.Issuer, p.DiscoveryURL = s.issuer("issuer")
	p.DiscoveryURL = cmp.Or(s.endpoint("discovery_url"), p.DiscoveryURL)
	p.TokenAuth, p.PAR = s.tokenAuth(), s.flag("par", false)
	p.IntrospectionURL, p.SkipRevocation = s.endpoint("introspection_url"), !s.flag("revoke", true)
	p.FormPost, p.Tenants = s.oneOf("response_mode", "query", "query", "form_post") == "form_post", s.tenants("tenants")

	known := append(DefaultAlgs(), "HS256")
	for _, alg := range s.words("id_token_algs") {
		if closest := nearest(alg, known); strings.EqualFold(alg, closest) {
			p.IDTokenAlgs = append(p.IDTokenAlgs, closest)
		} else {
			s.fail("id_token_algs", "%q is not accepted; did you mean %s?", alg, closest)
		}
	}
	if slices.Contains(p.IDTokenAlgs, "HS256") && len(p.ClientSecret) < minSecretLength {
		s.fail("id_token_algs", "HS256 needs a client_secret of %d characters or more", minSecretLength)
	}
	if entry := s.find("accept_bearer"); entry != nil {
		bearer := s.within(entry, []string{"audience"})
		bearer.require("without it, a token meant for any API would do", "audience")
		p.BearerAudience = bearer.text("audience")
	}
}

func (s scope) loginGov(p *Provider) {
	s.require("Login.gov needs it", "private_key", "service_level")
	p.Label, p.TokenAuth = cmp.Or(s.text("label"), "Login.gov"), AuthPrivateKey
	p.ServiceLevel = s.oneOf("service_level", "", "auth-only", "verified", "verified-facial-match-preferred", "verified-facial-match-required")
	if _, isRSA := p.PrivateKey.(*rsa.PrivateKey); p.PrivateKey != nil && !isRSA {
		s.fail("private_key", "Login.gov needs an RSA key")
	}
	if environment := s.oneOf("environment", "", "sandbox", "production"); !s.has("issuer") {
		s.require("it is sandbox or production", "environment")
		s.layers = append(s.layers, &node{fields: map[string]*node{"issuer": {text: loginGovIssuers[environment]}}})
	}
	p.Issuer, p.DiscoveryURL = s.issuer("issuer")
}

func (s scope) oauth2(p *Provider) {
	s.require("plain OAuth 2 has no discovery", "authorize_url", "token_url", "userinfo_url")
	p.AuthorizeURL, p.TokenURL = s.endpoint("authorize_url"), s.endpoint("token_url")
	p.RefreshURL, p.UserinfoURL = s.endpoint("refresh_url"), s.endpoint("userinfo_url")
	p.TokenAuth = s.tokenAuth()
	p.JSONRequests = s.oneOf("token_format", "form", "form", "json") == "json"
	p.RefreshTokenOnly = s.flag("refresh_token_only", false)
	p.SubjectClaim = s.text("subject_claim")
	if p.AssertionAudience == AudienceIssuer {
		s.fail("assertion_audience", "plain OAuth 2 has no issuer; use token_endpoint or endpoint, or type: oidc")
	}
	if strings.Contains(p.LogoutTemplate, "{id_token}") {
		s.fail("logout_url", "plain OAuth 2 has no ID token to fill in")
	}
}

func (s scope) tenants(key string) []string {
	tenants := strings.Fields(strings.ToLower(strings.Join(s.list(key), " ")))
	switch {
	case len(tenants) == 0 && s.find(key) != nil, slices.Contains(tenants, "common"), slices.Contains(tenants, "organizations"):
		s.fail(key, "expected tenant ids, or [any]")
	case len(tenants) > 1 && slices.Contains(tenants, AnyTenant):
		s.fail(key, "any lets every tenant in; list ids or any, not both")
	case slices.ContainsFunc(tenants, func(id string) bool { return !identifier.MatchString(id) }):
		s.fail(key, "expected tenant ids as a token's tid has them, not domain names")
	}
	return tenants
}

func (s scope) logoutURL(key string) string {
	template := s.text(key)
	if strings.EqualFold(template, NoLogoutURL) || template == "" {
		return strings.ToLower(template)
	}
	s.endpoint(key)
	if strings.ContainsAny(strings.NewReplacer("{client_id}", "", "{return_url}", "", "{id_token}", "").Replace(template), "{}") {
		s.fail(key, "the placeholders are {client_id}, {return_url} and {id_token}")
	}
	return template
}

func (s scope) tokenAuth() string {
	fallback := AuthNone
	if s.has("private_key") {
		fallback = AuthPrivateKey
	} else if s.has("client_secret") {
		fallback = AuthBasic
	}
	method := s.oneOf("token_auth", fallback, AuthBasic, AuthPost, AuthPrivateKey, AuthNone)
	switch method {
	case AuthBasic, AuthPost:
		s.require(method+" needs it", "client_secret")
	case AuthPrivateKey:
		s.require(method+" needs it", "private_key")
	}
	return method
}

func (s scope) authParams() map[string]string {
	entries, params := s.mapping("auth_params"), map[string]string{}
	for _, name := range entries.order {
		if slices.Contains(ownParams, name) {
			s.problems.at(entries.fields[name], "Portner sets this parameter itself")
		}
		params[name] = scope{loader: s.loader, layers: []*node{entries}}.text(name)
	}
	return params
}

func (s scope) requiredClaims() map[string][]string {
	entries, claims := s.mapping("require"), map[string][]string{}
	// Taking these for unset would let everyone in.
	for _, name := range slices.Sorted(maps.Keys(entries.empty)) {
		s.problems.at(entries.empty[name], "expected a value or a list of allowed values")
	}
	for _, name := range entries.order {
		// One value is not cut at commas: a group can be "cn=staff,dc=example".
		entry := entries.fields[name]
		if claims[name] = []string{entry.text}; entry.text == "" {
			claims[name] = scope{loader: s.loader, layers: []*node{entries}}.list(name)
		}
		if len(claims[name]) == 0 {
			s.problems.at(entry, "expected a value or a list of allowed values")
		}
	}
	return claims
}
