//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const caddyRules = `
identity_token: true
trusted_proxies: [127.0.0.1]
rules:
  - {path: /user, access: login}
  - {path: /patrons, providers: [adgangsplatformen]}
  - {path: /pay, acr: [mfa]}`

func shippedCaddyfile(t testing.TB) string { return read(t, "../deploy/Caddyfile") }

// plainCaddyfile is the manual's first example.
func plainCaddyfile(t testing.TB) string {
	_, rest, _ := strings.Cut(read(t, "../docs/proxies.md"), "```caddyfile\n")
	example, _, _ := strings.Cut(rest, "```")
	return example
}

// caddy runs a Caddyfile with its three addresses set, on loopback and with no certificates.
func caddy(t testing.TB, caddyfile, address string, gateway *process, frontend *httptest.Server) *process {
	sites := strings.NewReplacer("app.example.org", "http://"+address, "127.0.0.1:8080", gateway.address, "127.0.0.1:3000", frontend.Listener.Addr().String()).Replace(caddyfile)
	config, home := write(t, "Caddyfile", "{\nadmin off\nauto_https off\ndefault_bind 127.0.0.1\ngrace_period 1s\n}\n"+sites), t.TempDir()
	return start(t, address, command([]string{"XDG_CONFIG_HOME=" + home, "XDG_DATA_HOME=" + home}, "caddy", "run", "--adapter", "caddyfile", "--config", config))
}

// behindCaddy starts a site whose frontend answers with the request that it got.
func behindCaddy(t *testing.T, caddyfile string, environ ...string) (*world, *process) {
	w := newWorld(t)
	gateway := w.serveAt(freeAddress(), append(environ, "PORTNER_CONFIG="+write(t, "portner.yaml", caddyRules))...)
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
	caddy(t, caddyfile, w.address, gateway, frontend)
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
		values += fmt.Sprint(f.Header.Values("X-Portner-" + name))
	}
	return values
}

func eachCaddyfile(t *testing.T, test func(t *testing.T, caddyfile string)) {
	t.Parallel()
	for name, caddyfile := range map[string]string{"shipped": shippedCaddyfile(t), "plain": plainCaddyfile(t)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, caddyfile)
		})
	}
}

func TestVisitorsBehindCaddy(t *testing.T) {
	eachCaddyfile(t, func(t *testing.T, caddyfile string) {
		w, gateway := behindCaddy(t, caddyfile)
		b := w.browser()
		forged := []string{
			"X-Portner-Type", patron, "X-Portner-Subject", "forged", "X-Portner-Email", "forged", "X-Portner-Name", "forged", "X-Portner-Identity", "forged",
			"X-Portner-Private", "forged", "X-Forwarded-Uri", "/", "X-Original-Uri", "/", "X-Forwarded-Method", "GET", "Connection", "X-Forwarded-Uri, X-Forwarded-Method",
		}
		for _, path := range []string{"/", "/app.js"} {
			page := b.Get(path, forged...)
			journey.Equal(t, path, atFrontend(t, page).identity(), "[anonymous][][][]")
			journey.Lacks(t, page.Body, "forged", "{http.")
		}
		journey.Equal(t, "a form", b.Do(http.MethodPost, "/user", "a=1", forged...).Status, http.StatusSeeOther)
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
			journey.Equal(t, path+" from outside", page.Status, http.StatusNotFound)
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
		journey.Equal(t, "with Portner down", adopted.Get("/patrons").Status, http.StatusBadGateway)
	})
}

func TestARefreshBehindCaddy(t *testing.T) {
	eachCaddyfile(t, func(t *testing.T, caddyfile string) {
		for store, cookies := range map[string]string{"cookie": "go-session.0 go-session.1 go-session.2 go-session.3", "server": ""} {
			t.Run(store, func(t *testing.T) {
				t.Parallel()
				w, _ := behindCaddy(t, caddyfile, "PORTNER_TOKEN_STORE="+store, "PORTNER_DATA_DIR="+t.TempDir())
				w.accessLife(2 * time.Second)
				b := w.browser()
				b.Get(b.Callback("/auth/login/"+pupil, "pupil"))
				w.Broker.Adjust(func(rules *standin.Rules) { rules.AccessLife, rules.RefreshSize = time.Hour, 9500 })
				time.Sleep(2 * time.Second)

				const target = "/user//a%2Fb?x=%20&y"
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

func TestWhatTheShippedCaddyfileGivesTheFrontend(t *testing.T) {
	t.Parallel()
	w, _ := behindCaddy(t, shippedCaddyfile(t))
	w.Broker.Adjust(func(rules *standin.Rules) { rules.RefreshSize = 5000 })
	b := w.loggedIn(pupil, "pupil")
	asPage := []string{"Sec-Fetch-Mode", "navigate", "Sec-Fetch-Dest", "document", "Accept", "text/html"}
	page := b.Get("/user", append(asPage, "X_Portner_Email", "forged", "X-Portner_Name", "forged", "X-Portner-Other", "forged", "X-Middleware-Subrequest", "forged", "X-Original-Url", "forged")...)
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
	origin := caddy(t, shippedCaddyfile(t), freeAddress(), gateway, cacheableFrontend(t))
	w.varnish(origin)
	checkSharedCache(t, w)
	checkCacheHeaders(t, w, origin)
}
