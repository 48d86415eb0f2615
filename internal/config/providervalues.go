package config

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"
)

// The readers of a provider's single settings.

var (
	// ownParams are what the flow's defences rest on.
	ownParams = []string{
		"client_id", "redirect_uri", "response_type", "response_mode", "scope", "state", "nonce",
		"code_challenge", "code_challenge_method", "request", "request_uri",
	}
	// closedParams may not come from a visitor either: the client's credentials, and those of Portner's login routes.
	closedParams = []string{"client_secret", "client_assertion", "client_assertion_type", "dpop_jkt", "returnto", "for", "for_method", "again", "moved"}
	paramName    = regexp.MustCompile(`^[A-Za-z][\w-]{0,63}$`)
)

func readInternalURL(s scope, key string) string {
	origin := s.base(key)
	if strings.Count(origin, "/") > len("//") {
		s.fail(key, "the URL must have no path, such as http://keycloak:8080; the issuer's is added to it")
	}
	return origin
}

// readOutageGrace refuses zero, which could be meant as no grace or as no limit.
func readOutageGrace(s scope, key string) time.Duration {
	if grace, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(s.text(key), " ", ""))); err == nil && grace == 0 {
		s.fail(key, "must be more than zero: 1s is next to no grace, and 168h is no limit")
	}
	return s.duration(key)
}

func readAlgs(s scope, key string) (algs []string) {
	for _, alg := range s.words(key) {
		if closest := nearest(alg, append(DefaultAlgs(), "HS256")); strings.EqualFold(alg, closest) {
			algs = append(algs, closest)
		} else {
			s.fail(key, "%q is not accepted; did you mean %s?", alg, closest)
		}
	}
	return algs
}

func readClaimSources(s scope, key string) (sources []string) {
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

func readTenants(s scope, key string) []string {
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

func readLogoutURL(s scope, key string) string {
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

func readTokenAuth(s scope, key string) string {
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

func readAuthParams(s scope, key string) map[string]string {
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

func readRequiredClaims(s scope, key string) map[string][]string {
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
