//go:build e2e

package e2e

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

const comparedSite = `
trusted_proxies: [127.0.0.1]
headers: {Remote-User: "{email}"}
rules:
  - {path: /, access: login}
  - {path: /, exact: true, access: public}
  - {path: /books, methods: [GET], access: public}
  - {path: /hook, methods: [POST], access: public}
  - {path: /desk, require: {groups: desk}}
  - {path: /pay, acr: [mfa]}`

// withRemoteUser adds to a proxy's file what the manual says to, for the setting headers.
var withRemoteUser = strings.NewReplacer(
	"# proxy_set_header Remote", "proxy_set_header Remote", "# auth_request_set $portner_remote", "auth_request_set $portner_remote", "# request_header ", "request_header ",
	"copy_headers X", "copy_headers Remote-User X", "authResponseHeaders: [", "authResponseHeaders: [Remote-User, ",
).Replace

// answersAt makes one table of requests, and returns each answer without what must differ between two sites.
func answersAt(t *testing.T, run proxy) map[string]string {
	w := newWorld(t)
	broker, provider := w.withStaff()
	frontend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		maps.Copy(w.Header(), r.URL.Query())
		if r.Header.Get("If-None-Match") != "" {
			w.WriteHeader(http.StatusNotModified)
		}
		fmt.Fprint(w, r.Method, " ", r.URL.Path, " as ", r.Header.Get("Remote-User"))
	}))
	t.Cleanup(frontend.Close)
	settings := "PORTNER_CONFIG=" + write(t, "portner.yaml", provider+comparedSite)
	if run == nil {
		w.serve(settings, "PORTNER_UPSTREAM="+frontend.URL)
	} else {
		run(t, w.address, w.serveAt(freeAddress(), settings), frontend)
	}
	bearer := func(life int64) []string {
		return []string{"Authorization", "Bearer " + broker.Rules().Sign(object{
			"iss": broker.Rules().Issuer, "aud": "portner", "sub": "native", "scope": "a", "email": "native@a.test", "exp": time.Now().Unix() + life,
		})}
	}
	varying := regexp.MustCompile(regexp.QuoteMeta(w.address) + `|\b[A-Z2-7]{10}\b`)
	answers, staff, stranger := map[string]string{}, w.loggedIn("staff", "staff"), w.browser()
	stranger.Is(anonymous) // It takes the library's token.
	for who, b := range map[string]*journey.Browser{"a stranger": stranger, "staff": staff, "a guest": w.loggedIn("staff", "guest")} {
		for how, headers := range map[string][]string{
			"a page": {"Accept", "text/html"}, "a script": {"Sec-Fetch-Mode", "cors"}, "an action": {"Next-Action", "00ab"}, "a form": {"Referer", w.URLs.Site + "/form"},
			"an expired token": bearer(-120), "a token": bearer(600), "a forger": {"Remote-User", "root", "X-Forwarded-Method", "POST", "X-Forwarded-Uri", "/hook"},
		} {
			for _, request := range []string{"GET /", "GET /a?b=%20", "POST /a", "GET /books", "PUT /books", "POST /hook", "GET /hook", "GET /desk", "POST /desk", "GET /pay", "POST /pay"} {
				method, path, _ := strings.Cut(request, " ")
				if how == "a token" && slices.Contains([]string{"GET /", "GET /books", "POST /hook"}, request) {
					continue // On a public path, only /auth/verify looks at a token.
				}
				page := b.Do(method, path, "", headers...)
				answer := fmt.Sprintln(page.Status, page.Location(), page.Header.Get("X-Action-Redirect"), page.Body)
				if page.Status == http.StatusUnauthorized {
					answer += page.Header.Get("WWW-Authenticate")
				}
				answers[who+", "+how+": "+request] = varying.ReplaceAllString(answer, "")
			}
		}
	}
	for _, query := range []string{
		"Content-Type=text/javascript&Cache-Control=max-age=600", "Content-Type=text/css&Etag=a", "Content-Type=font/woff2&Etag=a&Cache-Control=no-cache,max-age=9",
		"Content-Type=text/css", "Content-Type=text/css&Etag=a&Cache-Control=no-store", "Content-Type=text/html&Etag=a&Cache-Control=max-age=600",
		"Content-Type=image/png&Cache-Control=max-age=600", "Content-Type=image/png&Cache-Control=max-age=600,immutable",
	} {
		for _, headers := range [][]string{nil, {"If-None-Match", "a"}, {"If-None-Match", "a", "Sec-Fetch-Dest", "script"}} {
			for _, path := range []string{"/a?", "/a.js?"} {
				answers[fmt.Sprint("caching of ", path, query, headers)] = fmt.Sprint(staff.Get(path+query, headers...).Header["Cache-Control"])
			}
		}
	}
	return answers
}

func TestEveryWayOfDeployingAnswersAlike(t *testing.T) {
	t.Parallel()
	want := answersAt(t, nil)
	journey.Contains(t, want["a stranger, a script: GET /desk"]+want["a stranger, an expired token: GET /desk"], "401", "login_required", "invalid_token")
	journey.Contains(t, want["staff, a forger: GET /desk"]+want["a guest, a page: GET /desk"], "as staff@library.example", "403", "guest@mail.example")
	for name, c := range map[string]struct {
		run         proxy
		setsCaching bool
	}{
		"nginx":             {nginx(withRemoteUser(read(t, "../deploy/nginx.conf"))), true},
		"shipped Caddyfile": {caddy(withRemoteUser(read(t, "../deploy/Caddyfile"))), true},
		"plain Caddyfile":   {caddy(withRemoteUser(exampleOf(t, "caddyfile"))), false},
		"Traefik":           {traefik(withRemoteUser(exampleOf(t, "yml"))), false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for request, got := range answersAt(t, c.run) {
				if c.setsCaching || !strings.HasPrefix(request, "caching") {
					journey.Equal(t, request, got, want[request])
				}
			}
		})
	}
}
