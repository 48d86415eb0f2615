package bff

import (
	"net"
	"net/http"
	"strings"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/middleware"
)

// hosts finds the site that a request is for.
type hosts struct {
	byName  map[string]http.Handler
	proxies middleware.Proxies
	// only is set where there is one site, which then answers to any host.
	only http.Handler
}

func newHosts(cfg *config.Config, byName map[string]http.Handler) hosts {
	h := hosts{byName: byName, proxies: cfg.TrustedProxies}
	if len(cfg.Sites) == 1 {
		h.only = byName[cfg.Sites[0].Name]
	}
	return h
}

func (h hosts) siteFor(r *http.Request) http.Handler {
	if h.only != nil {
		return h.only
	}
	host := r.Host
	if forwarded := r.Header["X-Forwarded-Host"]; len(forwarded) > 0 && h.proxies.Sent(r) {
		host = lastHost(forwarded[len(forwarded)-1])
	}
	host = strings.ToLower(host)
	if site := h.byName[host]; site != nil {
		return site
	}
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	host = strings.TrimSuffix(host, ".")
	if site := h.byName[host]; site != nil {
		return site
	}
	// A site also answers to its name with or without www, as the only site does to any.
	if apex, ok := strings.CutPrefix(host, "www."); ok {
		return h.byName[apex]
	}
	return h.byName["www."+host]
}

// lastHost returns the last of a list, since what stands before it may be the client's. But a proxy takes
// the Host "a.test:1,b.test" for a.test and passes it on whole, and b.test's rules must not then guard a.test.
func lastHost(list string) string {
	last := strings.TrimSpace(list[strings.LastIndexByte(list, ',')+1:])
	firstName, _, hasPort := strings.Cut(list, ":")
	if lastName, _, _ := strings.Cut(last, ":"); hasPort && !strings.Contains(firstName, ",") && !strings.EqualFold(firstName, lastName) {
		return ""
	}
	return last
}
