package requested

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
)

// ForwardedHost is the host that the nearest proxy was asked for. Believe it only if that proxy is trusted.
func ForwardedHost(r *http.Request) (host string, named bool) {
	headers := r.Header["X-Forwarded-Host"]
	if len(headers) == 0 {
		return "", false
	}
	// Only the last of a list is the proxy's; what stands before it may be the client's.
	list := headers[len(headers)-1]
	last := strings.TrimSpace(list[strings.LastIndexByte(list, ',')+1:])
	// A proxy takes the Host "a.test:1,b.test" for a.test, and passes it on whole. b.test's rules must not then guard a.test.
	firstName, _, hasPort := strings.Cut(list, ":")
	if lastName, _, _ := strings.Cut(last, ":"); hasPort && !strings.Contains(firstName, ",") && !strings.EqualFold(firstName, lastName) {
		return "", true
	}
	return last, true
}

// InBrowser is the scheme, if a proxy names it, and the host in the browser's address bar. Anyone can forge them.
func InBrowser(r *http.Request) (scheme, host string) {
	first := func(name string) string {
		value, _, _ := strings.Cut(r.Header.Get(name), ",")
		return strings.TrimSpace(value)
	}
	return first("X-Forwarded-Proto"), cmp.Or(first("X-Forwarded-Host"), r.Host)
}

// ForwardedURIs returns each path and query that a request for forward auth names. A proxy sets one of three
// headers, and passes on a client's copies of the others. Nobody can tell which is whose, so the rules for all must hold.
func ForwardedURIs(r *http.Request) []string {
	uris := slices.Concat(r.Header["X-Forwarded-Uri"], r.Header["X-Original-Uri"])
	for _, whole := range r.Header["X-Original-Url"] {
		_, uri := splitURL(whole)
		uris = append(uris, uri)
	}
	return slices.DeleteFunc(uris, func(uri string) bool { return uri == "" })
}

// OriginalHosts returns the hosts that X-Original-URL names.
func OriginalHosts(r *http.Request) (hosts []string) {
	for _, whole := range r.Header["X-Original-Url"] {
		if host, _ := splitURL(whole); host != "" {
			hosts = append(hosts, host)
		}
	}
	return hosts
}

// splitURL takes apart what nginx has joined: a scheme, the client's Host, and the path and query.
// A ? or # in that Host would hide the path from a URL parser, so it makes the URI unreadable.
func splitURL(whole string) (host, uri string) {
	scheme, rest, ok := strings.Cut(whole, "://")
	if !ok || strings.Contains(scheme, "/") {
		return "", whole // Some proxies put only the path there.
	}
	host, path, _ := strings.Cut(rest, "/")
	if strings.ContainsAny(host, "?#") {
		return host, "?"
	}
	return host, "/" + path
}
