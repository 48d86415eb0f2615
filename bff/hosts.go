package bff

import (
	"net"
	"net/http"
	"strings"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/requested"
	"github.com/portner/portner/middleware"
)

// hosts finds the site that a request is for.
type hosts struct {
	byName  map[string]http.Handler
	proxies middleware.Proxies
	// only is set where there is one site, which then answers to any host.
	only http.Handler
	// listed means that forward auth goes by the host even then: a proxy may still ask about a site that was removed.
	listed bool
}

func newHosts(cfg *config.Config, byName map[string]http.Handler) hosts {
	h := hosts{byName: byName, proxies: cfg.TrustedProxies, listed: cfg.ListsSites}
	if len(cfg.Sites) == 1 {
		h.only = byName[cfg.Sites[0].Name]
	}
	return h
}

func (h hosts) siteFor(r *http.Request) http.Handler {
	if h.listed && (r.URL.Path == "/auth/forward" || r.URL.Path == "/auth/verify" || r.URL.Path == "/auth/verify/refusal") {
		return h.byName[h.askedAbout(r)]
	}
	if h.only != nil {
		return h.only
	}
	host, _ := h.hostOf(r)
	return h.byName[h.siteName(host)]
}

func (h hosts) hostOf(r *http.Request) (host string, forwarded bool) {
	if host, named := requested.ForwardedHost(r); named && h.proxies.Sent(r) {
		return host, true
	}
	return r.Host, false
}

// askedAbout names the site that a proxy asks about, or none. ingress-nginx has it only in X-Original-URL, and
// passes on a client's X-Forwarded-Host. Other proxies do the opposite, so the two must agree.
func (h hosts) askedAbout(r *http.Request) string {
	host, forwarded := h.hostOf(r)
	name := h.siteName(host)
	for i, original := range requested.OriginalHosts(r) {
		if i == 0 && name == "" && !forwarded && h.proxies.Sent(r) {
			name = h.siteName(original) // The Host is Portner's own address.
		} else if h.siteName(original) != name {
			return ""
		}
	}
	return name
}

// siteName names the site at a host, or none.
func (h hosts) siteName(host string) string {
	host = strings.ToLower(host)
	if h.byName[host] != nil {
		return host
	}
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	host = strings.TrimSuffix(host, ".")
	if h.byName[host] != nil {
		return host
	}
	// A site also answers to its name with or without www, as the only site does to any.
	other, hasWWW := strings.CutPrefix(host, "www.")
	if !hasWWW {
		other = "www." + host
	}
	if h.byName[other] != nil {
		return other
	}
	return ""
}
