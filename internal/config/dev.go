package config

import (
	"cmp"
	"maps"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/portner/portner/internal/outside"
)

// Dev is what `portner dev` puts in the place of a site's address, secrets, stores and providers.
type Dev struct {
	BaseURL, DataDir string
	// Secret is the session's, and every client's.
	Secret string
	// Upstream, if set, replaces the frontend. Site, if set, is the host of one of several sites.
	Upstream, Site string
	// Issuer returns a provider's stand-in.
	Issuer func(id string) string
	// Library returns the variables that lead to the stand-ins for Unilogin, the CMS and its services.
	Library func() []string
}

// devClientID is Portner's id at each provider's stand-in.
const devClientID = "portner"

// Of the process's settings and a provider's, dev keeps only these. So a new one cannot lead it to a real system.
var (
	keptOfProcess  = []string{"access_log", "insecure_allow_http"}
	keptOfProvider = []string{
		"label", "description", "scopes", "auth_params", "login_params", "require", "claims", "claims_from",
		"expose_token", "session_lifetime", "outage_grace", "accept_bearer",
	}
)

// LoadForDev is Load for one site, with dev's replacements. What they replace is not read, and need not be there.
func LoadForDev(source Source, dev Dev) (*Config, error) {
	top := (&loader{forDev: true}).open(source)
	site := oneSite(top, dev.Site)
	unilogin := isNamed(site, "unilogin_wellknown_url") || site.find("unilogin_wellknown_url") == nil && isNamed(site, "unilogin_client_id")
	cms, cookieName := isNamed(site, "cms_base_url"), site.text("cookie_name")

	replaced := slices.Concat(
		[]string{"base_url", "session_secret", "old_session_secrets"}, except(keysOf(new(Config).settings()), keptOfProcess),
		keysOf(new(Unilogin).settings()), keysOf(new(STIL).settings()), keysOf(new(CMS).settings()),
	)
	if !hasLocalHook(site) {
		if isNamed(site, "login_hook_url") {
			top.warnings.at(site.find("login_hook_url"), "dev calls a login hook only on this machine, and if its secret is there")
		}
		replaced = append(replaced, keysOf(new(Hook).settings())...)
	}
	if dev.Upstream != "" {
		replaced = append(replaced, "upstream", "static_dir")
	}
	for _, layer := range site.layers {
		layer.remove(replaced...)
		standInProviders(layer.fields["providers"], dev)
	}

	fromVariables := top.layers[0].fields["services"]
	preferServiceURLs(site, fromVariables)

	own := site.layers[0]
	if site.find("access_log") == nil {
		top.layers[0].setText("access_log", "false")
	}
	own.setText("base_url", dev.BaseURL)
	own.setText("session_secret", dev.Secret)
	own.setText("upstream", dev.Upstream)
	top.layers[0].setText("data_dir", dev.DataDir)
	if prefix, name, _ := strings.Cut(cookieName, "-"); prefix == "__Host" || prefix == "__Secure" { // They need https.
		own.setText("cookie_name", name)
	}
	if unilogin || cms {
		standInLibrary(site, dev.Library(), fromVariables, unilogin, cms)
	}
	for _, layer := range top.layers {
		top.reportAllUnset(layer)
	}
	cfg, err := configOf(top)
	if err != nil {
		return nil, err
	}
	cfg.Tracing, cfg.ListsSites, cfg.Warnings = nil, false, append(cfg.Warnings, elsewhere(cfg.Sites[0])...)
	return cfg, nil
}

// elsewhere names what a production file may still lead to.
func elsewhere(site *Site) (warnings Problems) {
	if site.Upstream != nil && !outside.OnLoopback(site.Upstream) {
		warnings.add("", "upstream", "is not on this machine; name your dev server with --upstream")
	}
	for _, app := range site.Apps {
		if !outside.OnLoopback(app.URL) {
			warnings.add("", "apps."+app.Name, "is not on this machine, and will be told of a stand-in's users; give it a url with a ${VARIABLE}")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(site.Services)) {
		if variable := servicePrefix + strings.ToUpper(strings.ReplaceAll(name, "-", "_")) + "_URL"; !outside.OnLoopback(site.Services[name].URL) {
			warnings.add("", "services."+name, "is not on this machine, and will get a stand-in's tokens; name your own with %s", variable)
		}
	}
	return warnings
}

func except(keys, kept []string) []string {
	return slices.DeleteFunc(keys, func(key string) bool { return slices.Contains(kept, key) })
}

// setText does nothing for an empty text.
func (n *node) setText(key, text string) {
	if text != "" {
		n.set(key, &node{name: key, text: text})
	}
}

// isNamed reports whether a key has a value, or would have if its ${VARIABLE} were set.
func isNamed(s scope, key string) bool {
	direct, _ := s.written(key)
	return s.mentions(key) || direct != nil && direct.unset != ""
}

// oneSite drops all sites but the first, or the one with a host, and returns its scope.
func oneSite(s scope, host string) scope {
	list := s.find("sites")
	if list == nil || len(list.items) == 0 {
		if host != "" {
			s.problems.add("--site", "", "the settings have no list of sites")
		}
		return s
	}
	hosts := make([]string, len(list.items))
	for i, entry := range list.items {
		if u, err := url.Parse(cmp.Or(entry.fields["base_url"], &node{}).text); err == nil {
			hosts[i] = strings.ToLower(u.Host)
		}
	}
	chosen := slices.Index(hosts, strings.ToLower(cmp.Or(host, hosts[0])))
	if chosen < 0 {
		s.problems.add("--site", "", "expected one of %s", strings.Join(hosts, ", "))
	}
	list.items = []*node{list.items[max(chosen, 0)]}
	return scope{loader: s.loader, layers: slices.Concat(list.items, s.layers)}
}

func isLocal(address *node) bool {
	u, err := url.Parse(cmp.Or(address, &node{}).text)
	return err == nil && outside.OnLoopback(u)
}

func hasLocalHook(s scope) bool {
	if !isLocal(s.find("login_hook_url")) {
		return false
	}
	if _, twin := s.written("login_hook_secret"); twin != nil {
		_, err := os.Stat(twin.path())
		return err == nil
	}
	return s.mentions("login_hook_secret")
}

// preferServiceURLs lets a variable name a service's URL, whatever the file or the site's own entry has.
func preferServiceURLs(s scope, variables *node) {
	for _, layer := range s.layers {
		services := cmp.Or(layer.fields["services"], &node{})
		for name, given := range variables.fields {
			switch entry, address := services.fields[name], given.fields["url"]; {
			case entry == nil || address == nil:
			case entry.fields == nil:
				services.set(name, address)
			default:
				entry.set("url", address)
			}
		}
	}
}

// standInProviders leaves unknown keys, so that they are reported.
func standInProviders(providers *node, dev Dev) {
	if providers == nil {
		return
	}
	for id, entry := range providers.fields {
		kind := strings.ToLower(cmp.Or(entry.fields["type"], &node{}).text)
		if !slices.Contains([]string{TypeOIDC, TypeLoginGov, TypeOAuth2}, kind) {
			continue // Reading it says what is wrong.
		}
		if kind == TypeLoginGov && entry.fields["label"] == nil {
			entry.setText("label", loginGovLabel)
		}
		if bearer := cmp.Or(entry.fields["accept_bearer"], &node{}); cmp.Or(bearer.fields["audience"], &node{}).unset != "" {
			bearer.setText("audience", devClientID)
		}
		entry.remove(except(keysOf(new(Provider).settings()), keptOfProvider)...)
		entry.setText("type", TypeOIDC)
		entry.setText("issuer", dev.Issuer(id))
		entry.setText("client_id", devClientID)
		entry.setText("client_secret", dev.Secret)
	}
}

// standInLibrary takes from variables what the site has a use for.
func standInLibrary(s scope, variables []string, ownURLs *node, unilogin, cms bool) {
	given, own := open(Source{Environ: variables}).layers[0], s.layers[0]
	var keys []string
	if unilogin {
		keys = slices.Concat(keysOf(new(Unilogin).settings()), keysOf(new(STIL).settings()))
	}
	if cms {
		keys = append(keys, keysOf(new(CMS).settings())...)
		// The national services would refuse a stand-in's tokens. Their other settings stay.
		services := cmp.Or(own.fields["services"], newMapping())
		for name := range cmsServices {
			entry := cmp.Or(services.fields[name], newMapping())
			if entry.fields == nil {
				entry = justURL(entry)
			}
			address := cmp.Or(ownURLs.fields[name], &node{}).fields["url"]
			if !isLocal(address) {
				address = given.fields["services"].fields[name].fields["url"]
			}
			entry.set("url", address)
			services.set(name, entry)
		}
		own.set("services", services)
	}
	for _, key := range keys {
		own.setText(key, cmp.Or(given.fields[key], &node{}).text)
	}
}

func (l *loader) reportAllUnset(n *node) {
	if n.unset != "" {
		l.reportUnset(n)
	}
	for _, key := range n.order {
		l.reportAllUnset(n.fields[key])
	}
	for _, item := range n.items {
		l.reportAllUnset(item)
	}
}
