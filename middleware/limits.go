package middleware

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/labstack/echo/v4"
	"golang.org/x/time/rate"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/rules"
)

const (
	maxAuthBody     = 64 << 10
	authBodyTimeout = 10 * time.Second
	// loginsPerMinute is high because a whole school, or town, shares one address.
	loginsPerMinute = 3000
	maxClients      = 10_000
)

// ShortPath refuses a path that would be dear to hold to the rules, also one in the given parameters.
func ShortPath(params ...string) echo.MiddlewareFunc {
	return step(func(c echo.Context, next echo.HandlerFunc) error {
		if tooLong(c.Request().URL) || slices.ContainsFunc(params, func(name string) bool { return tooLong(rules.Target(c.QueryParam(name))) }) {
			return echo.ErrRequestURITooLong
		}
		return next(c)
	})
}

func tooLong(target *url.URL) bool {
	_, fits := rules.Paths(target)
	return !fits
}

// SmallBody refuses large and slow bodies on Portner's own routes.
func SmallBody(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		r := c.Request()
		if r.ContentLength == 0 {
			return next(c)
		}
		if r.ContentLength > maxAuthBody {
			return echo.ErrStatusRequestEntityTooLarge
		}
		w := c.Response().Writer
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(authBodyTimeout)) // Not every server can.
		r.Body = http.MaxBytesReader(w, r.Body, maxAuthBody)
		return next(c)
	}
}

// Proxies are the networks whose forwarded headers count.
type Proxies []netip.Prefix

func (p Proxies) trusts(address netip.Addr) bool {
	return slices.ContainsFunc(p, func(network netip.Prefix) bool { return network.Contains(address) })
}

func peer(r *http.Request) netip.Addr {
	address, _ := netip.ParseAddrPort(r.RemoteAddr)
	return address.Addr().Unmap().WithZone("")
}

// Sent reports whether r came straight from a trusted proxy.
func (p Proxies) Sent(r *http.Request) bool { return len(p) > 0 && p.trusts(peer(r)) }

// Client returns the nearest address that is not a trusted proxy's. Whatever
// stands before it in X-Forwarded-For is the client's own claim.
func (p Proxies) Client(r *http.Request) netip.Addr {
	client := peer(r)
	if !p.trusts(client) {
		return client
	}
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header["X-Forwarded-For"], ","), ",")) {
		address, err := netip.ParseAddr(strings.TrimSpace(hop))
		if withPort, noPort := netip.ParseAddrPort(strings.TrimSpace(hop)); noPort == nil {
			address, err = withPort.Addr(), nil
		}
		if err != nil {
			break
		}
		if client = address.Unmap().WithZone(""); !p.trusts(client) {
			break
		}
	}
	return client
}

// Throttle limits how often one client address may use a route of a site.
type Throttle struct {
	proxies Proxies
	clients *lru.Cache[throttleKey, *rate.Limiter]
}

type throttleKey struct {
	site, route string
	client      netip.Addr
}

// NewThrottle returns a Throttle for all sites.
func NewThrottle(proxies Proxies) *Throttle {
	return &Throttle{proxies, cached.NewLRU[throttleKey, *rate.Limiter](maxClients)}
}

// Limit answers 429 beyond the limit.
func (t *Throttle) Limit(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		client := t.proxies.Client(c.Request())
		if client.Is6() {
			client = netip.PrefixFrom(client, 64).Masked().Addr() // One subscriber has a whole /64.
		}
		limiter := cached.GetOrAdd(t.clients, throttleKey{VisitOf(c).Site.Name, c.Path(), client}, func() *rate.Limiter {
			return rate.NewLimiter(rate.Every(time.Minute/loginsPerMinute), loginsPerMinute)
		})
		if !limiter.Allow() {
			c.Response().Header().Set("Retry-After", "1")
			return echo.ErrTooManyRequests
		}
		return next(c)
	}
}
