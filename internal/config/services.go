package config

import (
	"cmp"
	"maps"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
)

// ServicePrefix and a service's name are a path to it.
const ServicePrefix = "/ap-service/"

// Service is an API behind /ap-service.
type Service struct {
	URL                        *url.URL
	LibraryToken, RequireLogin bool
	// Path, if set, is a second way to it. It has no trailing slash.
	Path string
	// Token is one of those below, or empty for a library's own rule.
	Token, Provider, Audience string
	Scopes                    []string
	InsecureAllowHTTP         bool

	// source is where its provider, or else its token, is written.
	source *node
}

// The tokens that a service can get.
const (
	TokenUser     = "user"
	TokenExchange = "exchange"
	TokenClient   = "client"
	TokenIdentity = "identity"
	TokenNone     = "none"
)

// identifier is a name that stands in URLs, cookies and metrics as it is.
var identifier = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,39}$`)

// cmsServices are the national APIs that a site with a CMS has by default.
var cmsServices = map[string]string{
	"fbi":            "https://fbi-api.dbc.dk/fbcms-go/graphql",
	"fbs":            "https://fbs-openplatform.dbc.dk",
	"pubhub-adapter": "https://pubhub-openplatform.dbc.dk",
}

// readServices merges the layers name by name, and key by key.
func readServices(s scope, key string) map[string]Service {
	layers, known := map[string][]*node{}, keysOf(new(Service).settings())
	for _, layer := range s.layers {
		entries := s.in(layer).mapping(key)
		for _, name := range entries.order {
			entry := entries.fields[name]
			if !identifier.MatchString(name) {
				s.problems.at(entry, "a service's name has lower-case letters, digits, - and _ only")
			}
			if entry.fields == nil {
				entry = justURL(entry)
			}
			s.problems.unknownKeys(entry, known)
			layers[name] = append(layers[name], entry)
		}
	}
	if s.has("cms_base_url") {
		for name, address := range cmsServices {
			layers[name] = append(layers[name], justURL(&node{text: address}))
		}
	}

	services := map[string]Service{}
	for _, name := range slices.Sorted(maps.Keys(layers)) {
		entry := scope{loader: s.loader, layers: layers[name], owner: layers[name][0]}
		entry.require("it is where the service "+name+" is", "url")
		var service Service
		entry.read(service.settings())
		checkServiceToken(entry, &service)
		for _, other := range slices.Sorted(maps.Keys(services)) {
			if service.Path != "" && strings.EqualFold(service.Path, services[other].Path) {
				entry.fail("path", "the service %s has this path too, and case does not count; give each its own", other)
			}
		}
		service.source = cmp.Or(entry.find("provider"), entry.find("token"))
		services[name] = service
	}
	return services
}

func readServiceURL(s scope, key string) *url.URL {
	if allowed, _ := Bool(s.text("insecure_allow_http")); allowed {
		defer func(others bool) { s.insecureAllowHTTP = others }(s.insecureAllowHTTP)
		s.insecureAllowHTTP = true
	}
	address, _ := url.Parse(s.base(key))
	return address
}

var (
	// plainPath has nothing that needs an escape, or that the router takes for a pattern.
	plainPath = regexp.MustCompile(`^(/[\w.~-]+)+$`)
	ownPrefix = regexp.MustCompile(`(?i)^/(auth|ap-service)(/|$)`)
)

func readPathPrefix(s scope, key string) string {
	text := s.text(key)
	trimmed := strings.TrimSuffix(text, "/")
	switch {
	case text == "":
	case text == "/":
		s.fail(key, "/ would leave nothing for the frontend; use a path such as /api")
	case !plainPath.MatchString(trimmed) || path.Clean(trimmed) != trimmed:
		s.fail(key, "%q is not a plain path such as /api; it covers what is below it, with no wildcard", text)
	case ownPrefix.MatchString(trimmed):
		s.fail(key, "/auth and /ap-service are Portner's own; use a path such as /api")
	}
	return trimmed
}

// checkServiceToken refuses the keys that the service's token would leave without effect.
func checkServiceToken(s scope, service *Service) {
	if blank := s.owner.empty["token"]; blank != nil && service.Token == "" {
		s.problems.at(blank, "has no value; give it one, or remove the key")
	}
	if service.Token == "" && s.has("token") {
		return // It is misspelt, which has been reported.
	}
	if service.LibraryToken && service.Token != "" {
		s.fail("library_token", "token: %s keeps the library's token from this service; remove one of the two", service.Token)
	}
	if service.Provider != "" && !service.needsProvider() {
		s.fail("provider", "is only for token: user, exchange or client; set one of them, or remove this key. A rule can limit who gets in")
	}
	for _, key := range []string{"audience", "scopes"} {
		if s.has(key) && !service.fetchesToken() {
			s.fail(key, "is only for token: exchange or client; set one of them, or remove this key")
		}
	}
}

// NeedsUser reports whether only a session or a bearer token gets through to the service.
func (s *Service) NeedsUser() bool {
	return s.RequireLogin || s.Token == TokenUser || s.Token == TokenExchange || s.Token == TokenIdentity
}

func (s *Service) fetchesToken() bool  { return s.Token == TokenExchange || s.Token == TokenClient }
func (s *Service) needsProvider() bool { return s.Token == TokenUser || s.fetchesToken() }

// AssignServiceProviders gives each service its provider, and checks that it has
// that kind of token. It is a step of its own, since a Go program can add providers.
func (s *Site) AssignServiceProviders(added []string) error {
	logins := slices.DeleteFunc([]string{UniloginID, AdgangsplatformenID}, func(id string) bool { return !s.HasLogin(id) })
	for _, p := range s.Providers {
		logins = append(logins, p.ID)
	}
	logins = append(logins, added...)

	var problems Problems
	for _, name := range slices.Sorted(maps.Keys(s.Services)) {
		service := s.Services[name]
		if service.Provider == "" && service.needsProvider() && len(logins) == 1 {
			service.Provider = logins[0]
			s.Services[name] = service
		}
		if problem := s.providerProblem(service, logins); problem != "" {
			problems.at(service.source, "the service %s at %s %s", name, s.Name, problem)
		}
	}
	if len(problems) > 0 {
		return problems
	}
	return nil
}

func (s *Site) providerProblem(service Service, logins []string) string {
	i := slices.IndexFunc(s.Providers, func(p Provider) bool { return p.ID == service.Provider })
	switch choices := strings.Join(logins, ", "); {
	case len(logins) == 0 && (service.needsProvider() || service.Token == TokenIdentity):
		return "needs a login for its token, and the site has none; add one under providers"
	case !service.needsProvider():
	case service.Provider == "":
		return "must say whose token it gets; set provider to one of " + choices
	case !slices.Contains(logins, service.Provider):
		return "names a provider that the site does not have; set provider to one of " + choices
	case !service.fetchesToken():
	case i < 0 || s.Providers[i].Type == TypeLoginGov:
		return "cannot get token: " + service.Token + " from " + service.Provider + "; name a provider of type oidc or oauth2, or use token: user or identity"
	case service.Token == TokenClient && s.Providers[i].TokenAuth == AuthNone:
		return "needs a client with credentials; give the provider " + service.Provider + " a client_secret or a private_key"
	}
	return ""
}

func justURL(value *node) *node {
	return &node{name: value.name, place: value.place, fields: map[string]*node{"url": value}}
}

// SendsTokenOf reports whether a service or a header needs the access tokens of a provider's users.
func (s *Site) SendsTokenOf(provider string) bool {
	if slices.ContainsFunc(s.AllHeaders(), Header.HasToken) {
		return true
	}
	for _, service := range s.Services {
		if service.Provider == provider && (service.Token == TokenUser || service.Token == TokenExchange) {
			return true
		}
	}
	return false
}
