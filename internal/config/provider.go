package config

import (
	"cmp"
	"crypto"
	"fmt"
	"maps"
	"regexp"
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
	// closedParams may not come from a visitor either: the client's credentials, and those of Portner's login routes.
	closedParams    = []string{"client_secret", "client_assertion", "client_assertion_type", "dpop_jkt", "returnto", "for", "for_method", "again", "moved"}
	paramName       = regexp.MustCompile(`^[A-Za-z][\w-]{0,63}$`)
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

func (s scope) providers(key string) []Provider {
	var providers []Provider
	for id, entry := range s.entries(key) {
		if err := CheckProviderID(id); err != nil {
			s.problems.at(entry, "%v", err)
		}
		p := Provider{ID: id}
		if s.in(entry).read(p.settings()[:1]); p.Type != "" {
			s.within(entry, keysOf(p.settingsOfType())).provider(&p)
			providers = append(providers, p)
		}
	}
	return providers
}

func (p *Provider) settingsOfType() []setting {
	return slices.DeleteFunc(p.settings(), func(d setting) bool { return d.types != nil && !slices.Contains(d.types, p.Type) })
}

func (s scope) provider(p *Provider) {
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
		s.rsaKey("private_key", "Login.gov")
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

func readInternalURL(s scope, key string) string {
	origin := s.base(key)
	if strings.Count(origin, "/") > len("//") {
		s.fail(key, "the URL must have no path, such as http://keycloak:8080; the issuer's is added to it")
	}
	return origin
}

// outageGrace refuses zero, which could be meant as no grace or as no limit.
func (s scope) outageGrace(key string) time.Duration {
	if grace, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(s.text(key), " ", ""))); err == nil && grace == 0 {
		s.fail(key, "must be more than zero: 1s is next to no grace, and 168h is no limit")
	}
	return s.duration(key)
}

func (s scope) algs(key string) (algs []string) {
	for _, alg := range s.words(key) {
		if closest := nearest(alg, append(DefaultAlgs(), "HS256")); strings.EqualFold(alg, closest) {
			algs = append(algs, closest)
		} else {
			s.fail(key, "%q is not accepted; did you mean %s?", alg, closest)
		}
	}
	return algs
}

func (s scope) claimSources(key string) (sources []string) {
	known := []string{FromIDToken, FromUserinfo, FromAccessToken}
	for _, written := range s.words(key) {
		source := strings.ToLower(written)
		if !slices.Contains(known, source) {
			s.fail(key, "%q is not one of %s; did you mean %s?", written, strings.Join(known, ", "), nearest(source, known))
		} else if slices.Contains(sources, source) {
			s.fail(key, "%s is listed twice", source)
		}
		sources = append(sources, source)
	}
	if len(sources) == 0 && s.find(key) != nil {
		s.fail(key, "expected one or more of %s", strings.Join(known, ", "))
	}
	return sources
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

func (s scope) tokenAuth(key string) string {
	fallback := AuthNone
	if s.has("private_key") {
		fallback = AuthPrivateKey
	} else if s.has("client_secret") {
		fallback = AuthBasic
	}
	method := cmp.Or(s.choice(key), fallback)
	switch method {
	case AuthBasic, AuthPost:
		s.require(method+" needs it", "client_secret")
	case AuthPrivateKey:
		s.require(method+" needs it", "private_key")
	}
	return method
}

func (s scope) authParams(key string) map[string]string {
	entries, params := s.mapping(key), map[string]string{}
	for _, name := range entries.order {
		if slices.Contains(ownParams, name) {
			s.problems.at(entries.fields[name], "Portner sets this parameter itself")
		}
		params[name] = s.in(entries).text(name)
	}
	return params
}

// readLoginParams comes after auth_params.
func (p *Provider) readLoginParams(s scope, key string) []string {
	names := s.words(key)
	for _, name := range names {
		switch fixed := slices.ContainsFunc(slices.Collect(maps.Keys(p.AuthParams)), func(own string) bool { return strings.EqualFold(own, name) }); {
		case !paramName.MatchString(name):
			s.fail(key, "%q is not a parameter's name; write a list such as [login_hint, ui_locales]", name)
		case slices.Contains(slices.Concat(ownParams, closedParams), strings.ToLower(name)):
			s.fail(key, "%s is Portner's own to set, and no visitor's", name)
		case fixed:
			s.fail(key, "auth_params sets %s too; keep one", name)
		}
	}
	return names
}

func (s scope) requiredClaims(key string) map[string][]string {
	entries, claims := s.mapping(key), map[string][]string{}
	for _, name := range entries.order {
		// One value is not cut at commas: a group can be "cn=staff,dc=example".
		entry := entries.fields[name]
		if claims[name] = []string{entry.text}; entry.text == "" {
			claims[name] = s.in(entries).list(name)
		}
	}
	// Taking a claim with no value for unset would let everyone in.
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(entries.empty)), entries.order) {
		if entries.empty[name] != nil || len(claims[name]) == 0 {
			s.problems.at(cmp.Or(entries.empty[name], entries.fields[name]), "expected a value or a list of allowed values")
		}
	}
	return claims
}
