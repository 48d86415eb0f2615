package outside

import (
	"net/http"
	"net/url"
	"strings"
)

// reroute is a service's two addresses: the one that browsers use, and ours.
type reroute struct{ public, internal *url.URL }

// Rerouting returns a client that sends the calls for the origin of one URL to that of another. With no other, it returns c.
func (c *Client) Rerouting(public, internal string) *Client {
	if internal == "" {
		return c
	}
	from, _ := url.Parse(public) // The settings have parsed both.
	to, _ := url.Parse(internal)
	rerouting := *c
	rerouting.reroute = &reroute{from, to}
	return &rerouting
}

// ForBrowser returns a URL with the public origin in place of the internal one.
func (c *Client) ForBrowser(address string) string {
	u, err := url.Parse(address)
	if c.reroute == nil || err != nil || !SameHost(u, c.reroute.internal) {
		return address
	}
	u.Scheme, u.Host = c.reroute.public.Scheme, c.reroute.public.Host
	return u.String()
}

// apply keeps the public name in the request, since many providers build their issuer from it.
func (r *reroute) apply(request *http.Request) {
	if r != nil && SameHost(request.URL, r.public) {
		request.URL.Scheme, request.URL.Host, request.Host = r.internal.Scheme, r.internal.Host, r.public.Host
		request.Header.Set("X-Forwarded-Host", r.public.Host)
		request.Header.Set("X-Forwarded-Proto", r.public.Scheme)
	}
}

// SameHost reports whether two URLs have one host and port, where no port, 80 and 443 are the same.
func SameHost(a, b *url.URL) bool {
	bare := func(u *url.URL) string { return strings.TrimSuffix(strings.TrimSuffix(u.Host, ":80"), ":443") }
	return strings.EqualFold(bare(a), bare(b))
}
