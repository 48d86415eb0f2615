package api

import (
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
)

// An app or a service may name itself by the address at which only Portner reaches it.

// mapAppAddresses leaves paths alone, since an app gets the site's own.
func (h *Handlers) mapAppAddresses(answer http.Header, app config.App) {
	mapAddresses(answer, func(reference *url.URL) string {
		if rest, ok := pathBelow(app.URL, reference); ok {
			return h.Site.URL(rest)
		}
		return ""
	})
}

// mapServiceAddresses leads the browser back through prefix, by which it asked for target.
func mapServiceAddresses(answer http.Header, service *url.URL, target *url.URL, prefix string) {
	mapAddresses(answer, func(reference *url.URL) string {
		if reference.Host == "" && strings.HasPrefix(reference.Path+"/", prefix+"/") && !strings.HasPrefix(service.Path+"/", prefix+"/") {
			return "" // The service has been told its public path.
		}
		rest, ok := pathBelow(service, target.ResolveReference(reference))
		switch {
		case ok:
			return prefix + rest
		case reference.Scheme == "http" && outside.SameHost(reference, service):
			return prefix + "/" // No path leads there, and the address is an inner one.
		}
		return ""
	})
}

// pathBelow returns what follows base in a URL, with its query and fragment.
func pathBelow(base, whole *url.URL) (rest string, ok bool) {
	path, ok := strings.CutPrefix(whole.EscapedPath(), base.EscapedPath())
	if !ok || path != "" && path[0] != '/' || !outside.SameHost(whole, base) {
		return "", false
	}
	return path + (&url.URL{RawQuery: whole.RawQuery, Fragment: whole.Fragment, RawFragment: whole.RawFragment}).String(), true
}

var linkTarget = regexp.MustCompile(`<[^<>]*>`)

// mapAddresses replaces each URL for which public returns another.
func mapAddresses(answer http.Header, public func(reference *url.URL) string) {
	mapped := func(address string) string {
		if reference, err := url.Parse(address); err == nil && address != "" {
			return cmp.Or(public(reference), address)
		}
		return address
	}
	for _, name := range []string{"Location", "Content-Location"} {
		for i, address := range answer[name] {
			answer[name][i] = mapped(address)
		}
	}
	for i, links := range answer["Link"] {
		if strings.Contains(links, "://") { // Most are a page's long list of files to preload.
			answer["Link"][i] = linkTarget.ReplaceAllStringFunc(links, func(target string) string { return "<" + mapped(target[1:len(target)-1]) + ">" })
		}
	}
}
