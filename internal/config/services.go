package config

import (
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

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

// services merges the layers name by name, and key by key.
func (s scope) services(key string) map[string]Service {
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
		services[name] = service
	}
	return services
}

func (s scope) serviceURL(key string) *url.URL {
	address, _ := url.Parse(s.base(key))
	return address
}

func (s scope) servicePath(key string) string { return strings.TrimRight(s.text(key), "/") }

func justURL(value *node) *node {
	return &node{name: value.name, place: value.place, fields: map[string]*node{"url": value}}
}
