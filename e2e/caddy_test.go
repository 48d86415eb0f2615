//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func shippedCaddy(t testing.TB) proxy { return caddy(read(t, "../deploy/Caddyfile")) }

// caddy runs a Caddyfile with its three addresses set, on loopback and with no certificates.
func caddy(caddyfile string) proxy {
	return func(t testing.TB, address string, gateway *process, frontend *httptest.Server) *process {
		sites := strings.NewReplacer("app.example.org", "http://"+address, "127.0.0.1:8080", gateway.address, "127.0.0.1:3000", frontend.Listener.Addr().String()).Replace(caddyfile)
		config, home := write(t, "Caddyfile", "{\nadmin off\nauto_https off\ndefault_bind 127.0.0.1\ngrace_period 1s\n}\n"+sites), t.TempDir()
		return start(t, address, command([]string{"XDG_CONFIG_HOME=" + home, "XDG_DATA_HOME=" + home}, "caddy", "run", "--adapter", "caddyfile", "--config", config))
	}
}

func TestWhatTheShippedCaddyfileGivesTheFrontend(t *testing.T) {
	t.Parallel()
	w, _ := behind(t, shippedCaddy(t))
	w.Broker.Adjust(func(rules *standin.Rules) { rules.RefreshSize = 5000 })
	b := w.loggedIn(pupil, "pupil")
	asPage := []string{"Sec-Fetch-Mode", "navigate", "Sec-Fetch-Dest", "document", "Accept", "text/html"}
	page := b.Get("/user", append(asPage, "X_Portner_Email", "forged", "X-Portner_Name", "forged", "X-Portner-Other", "forged", "X-Middleware-Subrequest", "forged", "X-Original-Url", "forged", "Forwarded", "forged")...)
	journey.Lacks(t, page.Body, "forged", "Relay", "id_token")
	journey.Contains(t, atFrontend(t, page).Header.Get("Cookie"), "go-session="+b.Jar.Get("go-session.0").Value+b.Jar.Get("go-session.1").Value)
	journey.Lacks(t, fmt.Sprint(page.Header), "eyJ", "Fe26")
	journey.Contains(t, page.Header.Get("Server-Timing"), "portner-login;desc=")
	journey.Equal(t, "a public page's mark", len(b.Get("/", asPage...).Header["Server-Timing"]), 0)
	journey.Contains(t, atFrontend(t, w.browser().Get("/", "Cookie", "a={system.os}", "Sec-Fetch-Mode", "cors")).Header.Get("Cookie"), "a={system.os}", "library-token=")

	copied := b.Copy()
	b.Visit("/auth/logout")
	for _, path := range []string{"/app.js", "/"} {
		journey.Lacks(t, atFrontend(t, copied.Do(http.MethodGet, path, "", "Sec-Fetch-Mode", "cors")).Header.Get("Cookie"), "go-session")
	}
}

func TestTheShippedCaddyfileBehindVarnish(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.serveAt(freeAddress(), "PORTNER_TRUSTED_PROXIES=127.0.0.1")
	origin := shippedCaddy(t)(t, freeAddress(), gateway, cacheableFrontend(t))
	w.varnish(origin)
	checkSharedCache(t, w)
	checkCacheHeaders(t, w, origin)
}
