package config

import (
	"maps"
	"net/url"
	"regexp"
	"slices"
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
func (s scope) services() map[string]Service {
	layers := map[string][]*node{}
	for _, layer := range s.layers {
		entries := scope{loader: s.loader, layers: []*node{layer}}.mapping("services")
		for _, name := range entries.order {
			entry := entries.fields[name]
			if !identifier.MatchString(name) {
				s.problems.at(entry, "a service's name has lower-case letters, digits, - and _ only")
			}
			if entry.fields == nil {
				entry = justURL(entry)
			}
			s.problems.unknownKeys(entry, serviceKeys)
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
		address, _ := url.Parse(entry.base("url"))
		services[name] = Service{URL: address, LibraryToken: entry.flag("library_token", false), RequireLogin: entry.flag("require_login", false)}
	}
	return services
}

func justURL(value *node) *node {
	return &node{name: value.name, place: value.place, fields: map[string]*node{"url": value}}
}
