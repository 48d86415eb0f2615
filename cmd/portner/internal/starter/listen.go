package starter

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/portner/portner/internal/outside"
)

const (
	loopback = "127.0.0.1"
	// portBehindProxy is the first one tried where the base URL's port is the proxy's.
	portBehindProxy = 8080
)

// HTTPS reports whether visitors use https.
func (p *plan) HTTPS() bool { return p.BaseURL.Scheme == "https" }

// PublicPort is the port that visitors use.
func (p *plan) PublicPort() string { return portOf(p.BaseURL) }

// listenAddress is the base URL's own for http. For https it is a place behind a proxy, since there is no certificate yet.
func (p *plan) listenAddress() (string, error) {
	public := endpointOf(p.BaseURL)
	if endpointOf(p.Upstream) == public {
		return "", errors.New("--base-url and --upstream have the same address; Portner stands in front of your app, and needs a port of its own")
	}
	switch host := p.BaseURL.Hostname(); {
	case p.HTTPS():
		taken := []string{public, endpointOf(p.Upstream), endpointOf(p.Issuer)}
		for port := portBehindProxy; ; port++ {
			if address := net.JoinHostPort(loopback, strconv.Itoa(port)); !slices.Contains(taken, address) {
				return address, nil
			}
		}
	case endpointOf(p.Issuer) == public:
		return "", errors.New("--base-url and --issuer have the same address; Portner needs a port of its own")
	case !isLoopback(p.BaseURL):
		return ":" + p.PublicPort(), nil
	case net.ParseIP(host) != nil:
		return net.JoinHostPort(host, p.PublicPort()), nil
	}
	return public, nil
}

// endpointOf is a URL's host:port, with one spelling for all the names of this machine.
func endpointOf(u *url.URL) string {
	if isLoopback(u) {
		return net.JoinHostPort(loopback, portOf(u))
	}
	return net.JoinHostPort(strings.ToLower(u.Hostname()), portOf(u))
}

func isLoopback(u *url.URL) bool { return outside.Secure(&url.URL{Scheme: "http", Host: u.Host}) }

func portOf(u *url.URL) string {
	return cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
}

func checkPort(u *url.URL) error {
	if _, err := strconv.ParseUint(portOf(u), 10, 16); err != nil || portOf(u)[0] == '0' || strings.HasSuffix(u.Host, ":") {
		return fmt.Errorf("%q is not a port from 1 to 65535", u.Port())
	}
	return nil
}
