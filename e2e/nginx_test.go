//go:build e2e

package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// nginxArgs runs nginx in the foreground, with servers as its http block.
func nginxArgs(t testing.TB, servers string) []string {
	dir := t.TempDir()
	var temporary string
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		temporary += kind + "_temp_path " + dir + "/" + kind + "; "
	}
	return []string{"nginx", "-e", "stderr", "-c", write(t, "nginx.conf",
		"daemon off; master_process off; pid "+dir+"/pid; events {} http { access_log off; "+temporary+"\n"+servers+"\n}")}
}

func withAddresses(conf, address, gateway string, frontend *httptest.Server) string {
	return strings.NewReplacer("127.0.0.1:8000", address, "127.0.0.1:8080", gateway, "127.0.0.1:3000", frontend.Listener.Addr().String()).Replace(conf)
}

// deployedNginx is deploy/nginx.conf with its three addresses set.
func deployedNginx(t testing.TB, address, gateway string, frontend *httptest.Server) string {
	return withAddresses(read(t, "../deploy/nginx.conf"), address, gateway, frontend)
}

func nginx(conf string) proxy {
	return func(t testing.TB, address string, gateway *process, frontend *httptest.Server) *process {
		return start(t, address, command(nil, nginxArgs(t, withAddresses(conf, address, gateway.address, frontend))...))
	}
}

func TestTheNginxConfig(t *testing.T) {
	w, gateway := newWorld(t), freeAddress()
	w.serveAt(gateway, "PORTNER_TRUSTED_PROXIES=127.0.0.1")
	frontend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("Cache-Control", "s-maxage=600")
		w.Header().Set("CDN-Cache-Control", "max-age=600")
		fmt.Fprintf(w, "%s %s type=%s subject=%s cookies=%s", r.Method, body, r.Header.Get("X-Portner-Type"), r.Header.Get("X-Portner-Subject"), r.Header.Get("Cookie"))
		fmt.Fprint(w, "\n", r.Header["X-Original-Url"], r.Header["X-Portner-Private"], r.Header["Forwarded"])
	}))
	defer frontend.Close()
	start(t, w.address, command(nil, nginxArgs(t, deployedNginx(t, w.address, gateway, frontend))...))

	b := w.browser()
	journey.Contains(t, b.Do(http.MethodPost, "/", "form", "X-Portner-Subject", "forged").Body, "POST form type=anonymous subject= ", "go-tokens:library-token=")
	journey.Lacks(t, b.Get("/", "X-Original-Url", "forged", "X-Portner-Private", "forged", "Forwarded", "forged").Body, "forged")
	journey.Equal(t, "two hosts in one", b.Get("/", "Host", "127.0.0.1:1,other.test").Status, http.StatusBadRequest)
	journey.Equal(t, "too long a path", b.Get("/"+strings.Repeat("a", 8192)).Status, http.StatusRequestURITooLong)
	journey.Equal(t, "an open page's caching", b.Get("/").Header.Get("Cache-Control"), "s-maxage=600")
	journey.Equal(t, "a protected page", b.Get("/USER/%70rofile?a=1&b").Location(), w.URLs.Site+"/auth/login?returnTo=%2FUSER%2F%2570rofile%3Fa%3D1%26b")
	journey.Equal(t, "verify from outside", b.Get("/auth/verify").Status, http.StatusNotFound)
	journey.Equal(t, "forward from outside", b.Get("/auth/forward").Status, http.StatusNotFound)

	w.accessLife(2 * time.Second)
	journey.Contains(t, b.Login(pupil, "pupil").Body, "type=unilogin subject=sub-pupil")
	w.Broker.Adjust(func(rules *standin.Rules) { // The next refresh fills all eight cookies.
		rules.AccessLife, rules.RefreshSize = time.Hour, 9500
		rules.Edit = func(document string, fields object) {
			if document == "id_token" {
				fields["filler"] = standin.Filler(7000)
			}
		}
	})
	time.Sleep(2 * time.Second)
	page := b.Get("/user/profile")
	journey.Equal(t, "caching", page.Header.Get("Cache-Control")+page.Header.Get("CDN-Cache-Control"), "private, no-store")
	journey.Equal(t, "parts", b.Jar.Names("go-session."), "go-session.0 go-session.1 go-session.2 go-session.3")
	journey.Contains(t, b.Jar.Names("go-session:"), "go-session:id_token.3")
	journey.Contains(t, page.Body, "go-session="+b.Jar.Get("go-session.0").Value+b.Jar.Get("go-session.1").Value)
	journey.Equal(t, "cookies on the next page", len(b.Get("/user/profile").Header["Set-Cookie"]), 0)

	copied := b.Copy()
	b.Visit("/auth/logout")
	journey.Lacks(t, copied.Get("/").Body, "go-session")
	journey.Equal(t, "sessions at the broker", len(w.Broker.Sessions()), 0)
}

func TestTheNginxConfigBehindVarnish(t *testing.T) {
	t.Parallel()
	w, gateway, nginx := newWorld(t), freeAddress(), freeAddress()
	w.serveAt(gateway, "PORTNER_TRUSTED_PROXIES=127.0.0.1")
	origin := start(t, nginx, command(nil, nginxArgs(t, deployedNginx(t, nginx, gateway, cacheableFrontend(t)))...))
	w.varnish(origin)
	checkSharedCache(t, w)
	checkCacheHeaders(t, w, origin)
}

func TestTheNginxConfigWithACacheOfItsOwn(t *testing.T) {
	t.Parallel()
	w, gateway := newWorld(t), freeAddress()
	w.serveAt(gateway, "PORTNER_TRUSTED_PROXIES=127.0.0.1")
	cache := "proxy_cache_path " + t.TempDir() + " keys_zone=pages:1m; proxy_cache pages; proxy_cache_valid 200 404 1h;\n"
	start(t, w.address, command(nil, nginxArgs(t, cache+deployedNginx(t, w.address, gateway, cacheableFrontend(t)))...))
	checkSharedCache(t, w)
	journey.Contains(t, w.loggedIn(pupil, "pupil").Get("/mine").Body, "for "+pupil)
	journey.Contains(t, w.browser().Get("/mine").Body, "for "+anonymous)
}
