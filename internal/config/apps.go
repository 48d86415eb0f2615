package config

import (
	"maps"
	"net/url"
	"slices"
	"strings"
)

// App is a frontend below a path.
type App struct {
	Name string
	URL  *url.URL
	// Path has no trailing slash.
	Path    string
	Headers []Header
	// OwnHost gives it the Host of its URL, and not the site's.
	OwnHost bool

	source *node
}

// Frontend returns the site's upstream as an App, which has neither name nor path.
func (s *Site) Frontend() App { return App{URL: s.Upstream, Headers: s.Headers, OwnHost: s.OwnHost} }

func readApps(s scope, key string) (apps []App) {
	for name, entry := range s.entries(key) {
		if !identifier.MatchString(name) {
			s.problems.at(entry, "an app's name has lower-case letters, digits, - and _ only")
		}
		app := App{Name: name, source: entry}
		s.within(entry, keysOf(app.settings())).read(app.settings())
		apps = append(apps, app)
	}
	return apps
}

func checkApps(s scope, site *Site) {
	if site.StaticDir != "" && len(site.Headers) > 0 {
		s.fail("headers", "static_dir has no server to send them to; give them to an app, or remove them")
	}
	for i, app := range site.Apps {
		if app.Path == "" {
			continue // Its fault has been reported.
		}
		if j := slices.IndexFunc(site.Apps[:i], func(other App) bool { return strings.EqualFold(other.Path, app.Path) }); j >= 0 {
			s.problems.at(app.source, "the app %s has this path too, and case does not count; give each its own", site.Apps[j].Name)
		}
		for _, name := range slices.Sorted(maps.Keys(site.Services)) {
			if path := site.Services[name].Path; path != "" && strings.HasPrefix(strings.ToLower(app.Path)+"/", strings.ToLower(path)+"/") {
				s.problems.at(app.source, "the service %s has %s and all below it; give the app another path", name, path)
			} else if name == app.Name {
				s.problems.at(app.source, "a service has this name too, so each would accept the other's identity tokens; rename one")
			}
		}
	}
}
