//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const forwardRules = `
identity_token: true
trusted_proxies: [127.0.0.1]
rules:
  - {path: /user, access: login}
  - {path: /patrons, providers: [adgangsplatformen]}
  - {path: /pay, acr: [mfa]}`

// proxy starts one that asks the gateway about each request for the frontend.
type proxy func(t testing.TB, address string, gateway *process, frontend *httptest.Server) *process

// exampleOf returns the first block of a language in the manual's page on proxies.
func exampleOf(t testing.TB, language string) string {
	_, rest, _ := strings.Cut(read(t, "../docs/proxies.md"), "```"+language+"\n")
	example, _, _ := strings.Cut(rest, "```")
	return example
}

func eachProxy(t *testing.T, test func(t *testing.T, run proxy)) {
	t.Parallel()
	for name, run := range map[string]proxy{"shipped Caddyfile": shippedCaddy(t), "plain Caddyfile": caddy(exampleOf(t, "caddyfile")), "Traefik": traefik(exampleOf(t, "yml"))} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, run)
		})
	}
}

// traefik runs a file of routes with its three addresses set, on loopback and with no certificates.
func traefik(routes string) proxy {
	return func(t testing.TB, address string, gateway *process, frontend *httptest.Server) *process {
		routes := strings.NewReplacer("app.example.org", "127.0.0.1", "127.0.0.1:8080", gateway.address, "127.0.0.1:3000", frontend.Listener.Addr().String()).Replace(routes)
		server := start(t, address, command(nil, "traefik", "--global.checknewversion=false", "--entrypoints.web.address="+address,
			"--entrypoints.web.transport.lifecycle.gracetimeout=1s", "--providers.file.filename="+write(t, "routes.yml", routes)))
		// It listens before it has read the routes.
		b := journey.NewBrowser(t, transport, "http://"+address)
		eventually(t, "Traefik's routes", func() bool { return b.Get("/auth/providers").Status == http.StatusOK })
		return server
	}
}

// behind starts a site whose frontend answers with the request that it got.
func behind(t *testing.T, run proxy, environ ...string) (*world, *process) {
	w := newWorld(t)
	gateway := w.serveAt(freeAddress(), append(environ, "PORTNER_CONFIG="+write(t, "portner.yaml", forwardRules))...)
	frontend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Upgrade") == "" {
			body, _ := io.ReadAll(r.Body)
			_ = json.NewEncoder(w).Encode(forwarded{r.Method + " " + r.RequestURI, string(body), r.Header})
		} else if conn, err := websocket.Accept(w, r, nil); err == nil {
			_ = conn.Write(r.Context(), websocket.MessageText, []byte(r.Header.Get("X-Portner-Type")))
			_ = conn.Close(websocket.StatusNormalClosure, "")
		}
	}))
	t.Cleanup(frontend.Close)
	run(t, w.address, gateway, frontend)
	return w, gateway
}

// forwarded is a request as the frontend got it.
type forwarded struct {
	Line, Body string
	Header     http.Header
}

func atFrontend(t *testing.T, page *journey.Page) (request forwarded) {
	t.Helper()
	if err := json.Unmarshal([]byte(page.Body), &request); err != nil || request.Line == "" {
		t.Errorf("%s did not get through: %d %.200s", page.URL, page.Status, page.Body)
	}
	return request
}

func (f forwarded) identity() (values string) {
	for _, name := range []string{"Type", "Subject", "Email", "Private"} {
		values += "[" + strings.Join(f.Header.Values("X-Portner-"+name), " ") + "]"
	}
	return values
}

func TestVisitorsBehindAProxy(t *testing.T) {
	eachProxy(t, func(t *testing.T, run proxy) {
		w, gateway := behind(t, run)
		b := w.browser()
		forged := []string{
			"X-Portner-Type", patron, "X-Portner-Subject", "forged", "X-Portner-Email", "forged", "X-Portner-Name", "forged", "X-Portner-Identity", "forged",
			"X-Portner-Private", "forged", "X-Forwarded-Uri", "/", "X-Original-Uri", "/", "X-Forwarded-Method", "GET", "Connection", "X-Forwarded-Uri, X-Forwarded-Method, x-portner-type",
		}
		for _, path := range []string{"/", "/app.js"} {
			page := b.Get(path, forged...)
			journey.Equal(t, path, atFrontend(t, page).identity(), "[anonymous][][][]")
			journey.Lacks(t, page.Body, "forged", "{http.")
		}
		journey.Equal(t, "a form", b.Do(http.MethodPost, "/user", "a=1", forged...).Status, http.StatusSeeOther)
		journey.Contains(t, b.Do(http.MethodPost, "/user", "a=1", "Referer", w.URLs.Site+"/form").Location(), "returnTo=%2Fform")
		journey.Contains(t, b.Do(http.MethodPost, "/user", "[]", "Next-Action", "00ab").Header.Get("X-Action-Redirect"), "/auth/login?returnTo=%2Fuser;")
		journey.Contains(t, b.Get("/user", "Sec-Fetch-Mode", "cors").Body, `"error":"login_required"`)

		const target = "/user/a%2Fb?x=%20&y"
		login := b.Get(target, forged...).Location()
		journey.Contains(t, login, w.URLs.Site+"/auth/login?returnTo=")
		back := atFrontend(t, b.Visit(b.Callback(strings.Replace(login, "/login", "/login/"+pupil, 1), "pupil")))
		journey.Equal(t, "after the login", back.Line+back.identity(), "GET "+target+"[unilogin][sub-pupil][][1]")
		journey.Contains(t, back.Header.Get("X-Portner-Identity"), "eyJ")
		upload := strings.Repeat("x", 1<<20)
		journey.Equal(t, "an upload arrives whole", atFrontend(t, b.Do(http.MethodPost, "/user", upload)).Body == upload, true)

		refusal := b.Get("/patrons", "Accept-Language", "en")
		journey.Contains(t, fmt.Sprint(refusal.Status, refusal.Body), "403", "You do not have access to this page")
		journey.Lacks(t, fmt.Sprint(refusal.Header), "eyJ", "Fe26")
		journey.Contains(t, b.Get("/pay?a=1").Location(), "/auth/login/unilogin?for=%2Fpay&returnTo=%2Fpay%3Fa%3D1")
		for _, path := range []string{"/auth/forward", "/auth/verify", "/auth/forward?/", "/auth/%66orward", "/auth//forward", "/AUTH/forward", "/auth/forward/", "/auth/x/../forward", "/auth/forward;x", "/auth%2Fforward"} {
			page := b.Get(path, "X-Forwarded-Uri", "/", "Sec-Fetch-Mode", "cors")
			journey.Equal(t, path+" from outside names the user", page.Header.Get("X-Portner-Type"), "")
			journey.Lacks(t, fmt.Sprint(page.Header), "eyJ")
		}

		header := http.Header{"Cookie": {b.Jar.Header(refusal.URL)}}
		conn, _, err := websocket.Dial(t.Context(), w.URLs.Site+"/user/socket", &websocket.DialOptions{HTTPHeader: header}) //nolint:bodyclose // The library's to close.
		if err != nil {
			t.Fatal(err)
		}
		_, greeting, _ := conn.Read(t.Context())
		_ = conn.CloseNow()
		journey.Equal(t, "a WebSocket's user", string(greeting), pupil)

		copied := b.Copy()
		b.Visit("/auth/logout")
		journey.Equal(t, "a copy after the logout", atFrontend(t, copied.Visit("/")).identity(), "[anonymous][][][]")
		journey.Equal(t, "its cookies", copied.Jar.Names("go-session"), "")

		adopted := w.browser()
		adopted.Callback("/auth/login/"+patron, "patron")
		journey.Contains(t, atFrontend(t, adopted.Visit("/patrons")).identity(), patron)
		journey.Equal(t, "a patron's cookie", adopted.Jar.Get("go-session:type").Value, patron)

		gateway.kill()
		journey.Equal(t, "with Portner down", adopted.Get("/patrons").Status >= http.StatusInternalServerError, true)
	})
}

// The proxies' files repeat a rule of Portner's, so each is held to what Portner does as the proxy.
func TestWhichPublicAnswersABrowserMayKeep(t *testing.T) {
	t.Parallel()
	frontend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, values := range r.URL.Query() {
			if values[0] != "" {
				w.Header()[name] = values
			}
		}
		if r.Header.Get("If-None-Match") != "" {
			w.WriteHeader(http.StatusNotModified)
		}
	}))
	t.Cleanup(frontend.Close)
	for name, run := range map[string]proxy{"Portner": nil, "Caddy": shippedCaddy(t), "nginx": nginx(read(t, "../deploy/nginx.conf"))} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			if run == nil {
				w.serveAt(w.address, "PORTNER_UPSTREAM="+frontend.URL)
			} else {
				run(t, w.address, w.serveAt(freeAddress(), "PORTNER_TRUSTED_PROXIES=127.0.0.1"), frontend)
			}
			child, stranger := w.loggedIn(pupil, "pupil"), w.browser()
			stranger.Is(anonymous) // It takes the library's token.
			caching := func(page *journey.Page) string {
				return fmt.Sprintf("%d %q %q", page.Status, strings.Join(page.Header["Cache-Control"], "; "), page.Header.Get("Cdn-Cache-Control"))
			}
			for _, c := range []struct {
				path, kind, asked, cdn string
				kept                   bool
			}{
				{"/", "text/html", "", "", false},
				{"/", "text/html", "no-cache", "", false},
				{"/", "text/html", "max-age=600", "", false},
				{"/", "text/html", "s-maxage=0", "", false},
				{"/", "text/html", "private, s-maxage=60", "", false},
				{"/", "text/html", "private", "max-age=60", false},
				{"/", "text/html", "max-age=0", "no-store", false},
				{"/", "text/x-component", "", "", false},
				{"/me", "application/json", "", "", false},
				{"/users/ann.js", "text/html", "max-age=600", "", false},
				{"/", "text/html", "Public, max-age=60", "", true},
				{"/", "text/html", "s-maxage=60, stale-while-revalidate", "", true},
				{"/", "text/html", "max-age=0", "max-age=60", true},
				{"/", "text/html", "", "max-age=60", true},
				{"/cover", "image/png", "max-age=600", "", true},
				{"/cover", "image/png", "", "", true},
				{"/robots.txt", "text/plain", "max-age=600", "", true},
				{"/_next/static/a", "application/json", "max-age=600", "", true},
			} {
				target := c.path + "?" + url.Values{"Content-Type": {c.kind}, "Cache-Control": {c.asked}, "Cdn-Cache-Control": {c.cdn}}.Encode()
				want := fmt.Sprintf("200 %q %q", c.asked, c.cdn)
				journey.Equal(t, "a stranger's "+target, caching(stranger.Get(target)), want)
				if !c.kept {
					want = `200 "private, no-store" ""`
				}
				journey.Equal(t, "a pupil's "+target, caching(child.Get(target)), want)
			}
			journey.Equal(t, "a 304, which has no type to go by", caching(child.Get("/cover?Cache-Control=max-age%3D600", "If-None-Match", `"a"`)), `304 "max-age=600" ""`)
			journey.Equal(t, "a 304 for a page", caching(child.Get("/?Cache-Control=no-cache", "If-None-Match", `"a"`, "Accept", "text/html")), `304 "private, no-store" ""`)
		})
	}
}

func TestARefreshBehindAProxy(t *testing.T) {
	eachProxy(t, func(t *testing.T, run proxy) {
		for store, cookies := range map[string]string{"cookie": "go-session.0 go-session.1 go-session.2 go-session.3", "server": ""} {
			t.Run(store, func(t *testing.T) {
				t.Parallel()
				w, _ := behind(t, run, "PORTNER_TOKEN_STORE="+store, "PORTNER_DATA_DIR="+t.TempDir())
				w.accessLife(2 * time.Second)
				b := w.browser()
				b.Get(b.Callback("/auth/login/"+pupil, "pupil"))
				w.Broker.Adjust(func(rules *standin.Rules) { rules.AccessLife, rules.RefreshSize = time.Hour, 9500 })
				time.Sleep(2 * time.Second)

				const target = "/user/a%2Fb?x=%20&y"
				before := b.Jar.Get("go-session").Value
				atFrontend(t, b.Do(http.MethodPost, target, "form"))
				page := b.Get(target)
				journey.Equal(t, "the way back", fmt.Sprint(page.Status, " ", page.Header.Get("Location")), "307 "+w.URLs.Site+target)
				journey.Equal(t, "the cookie is new", b.Jar.Get("go-session").Value != before, true)
				journey.Equal(t, "parts", b.Jar.Names("go-session."), cookies)
				b.Jar.Drop("portner-")
				journey.Contains(t, atFrontend(t, b.Get(target)).identity(), pupil)
			})
		}
	})
}
