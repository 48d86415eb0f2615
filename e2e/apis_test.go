//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/zitadel/oidc/v3/example/server/exampleop"
	"github.com/zitadel/oidc/v3/example/server/storage"

	"github.com/portner/portner/internal/testkit/journey"
)

// tokenMirror is an API and a frontend that answers with the token that it got.
func tokenMirror(t *testing.T) *httptest.Server {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "), r.Header.Get("X-Portner-Identity"))
	}))
	t.Cleanup(server.Close)
	return server
}

func mirrored(t *testing.T, b *journey.Browser, path string) string {
	t.Helper()
	page := b.Get(path)
	if page.Status != http.StatusOK || page.Body == "" {
		t.Fatalf("%s got no token: %d %s", path, page.Status, page.Body)
	}
	return page.Body
}

// introspect asks a provider what a token is.
func introspect(t *testing.T, b *journey.Browser, endpoint, client, token string) string {
	t.Helper()
	credentials := http.Request{Header: http.Header{}}
	credentials.SetBasicAuth(client, url.QueryEscape(clientSecret))
	page := b.Do(http.MethodPost, endpoint, url.Values{"token": {token}}.Encode(),
		"Content-Type", "application/x-www-form-urlencoded", "Authorization", credentials.Header.Get("Authorization"))
	var answer object
	journey.Equal(t, "reading the introspection", json.Unmarshal([]byte(page.Body), &answer), nil)
	return fmt.Sprint(answer["active"], " ", answer["client_id"], " ", answer["sub"], " ", answer["scope"])
}

func TestTokenExchangeAgainstZitadel(t *testing.T) {
	t.Parallel()
	w, api, peer := newWorld(t), tokenMirror(t), httptest.NewUnstartedServer(nil)
	issuer := "http://" + peer.Listener.Addr().String()
	peer.Config.Handler = exampleop.SetupServer(issuer, storage.NewStorageWithClients(storage.NewUserStore(issuer), map[string]*storage.Client{
		"portner": storage.WebClient("portner", clientSecret, w.URLs.Site+"/auth/callback/staff"),
		"orders":  storage.WebClient("orders", clientSecret),
	}), nil, false)
	peer.Start()
	defer peer.Close()
	w.serve("PORTNER_CONFIG=" + write(t, "portner.yaml", asJSON(object{
		"providers": object{"staff": object{"type": "oidc", "issuer": issuer, "client_id": "portner", "client_secret": clientSecret}},
		"services": object{
			"user":   object{"url": api.URL, "path": "/user-api", "provider": "staff", "token": "user"},
			"orders": object{"url": api.URL, "path": "/orders", "provider": "staff", "token": "exchange", "audience": "orders", "scopes": "openid email"},
		},
	})))

	b := w.browser()
	form := b.Visit("/auth/login/staff").URL
	b.Visit(b.PostForm(issuer+form.Path, url.Values{"id": form.Query()["authRequestID"], "username": {"test-user@127.0.0.1"}, "password": {"verysecure"}}).Location())
	b.Is("staff")
	own, exchanged := mirrored(t, b, "/user-api"), mirrored(t, b, "/orders")
	journey.Equal(t, "the exchanged token, to its audience", introspect(t, b, issuer+"/oauth/introspect", "orders", exchanged), "true portner id1 openid email")
	journey.Contains(t, introspect(t, b, issuer+"/oauth/introspect", "orders", own), "false")
	journey.Equal(t, "the next request's", mirrored(t, b, "/orders"), exchanged)

	copied := b.Copy()
	b.Get("/auth/logout")
	journey.Equal(t, "after logout", copied.Get("/orders").Status, http.StatusUnauthorized)
}

func TestClientCredentialsAgainstOIDCProvider(t *testing.T) {
	t.Parallel()
	w, api := newWorld(t), tokenMirror(t)
	issuer, peer := w.oidcProvider("staff", object{"client_secret": clientSecret, "grant_types": []string{"authorization_code", "client_credentials"}})
	w.serve("PORTNER_CONFIG=" + write(t, "portner.yaml", asJSON(object{
		"providers": object{"staff": object{"type": "oidc", "issuer": issuer, "client_id": "portner", "client_secret": clientSecret}},
		"services":  object{"api": object{"url": api.URL, "path": "/api", "provider": "staff", "token": "client", "scopes": "read"}},
	})))

	tokens := make([]string, 20)
	inParallel(len(tokens), func(i int) { tokens[i] = w.browser().Get("/api").Body })
	journey.Equal(t, "all visitors' tokens", strings.Join(tokens, ""), strings.Repeat(tokens[0], len(tokens)))
	journey.Equal(t, "the token", introspect(t, w.browser(), issuer+"/token/introspection", "portner", tokens[0]), "true portner <nil> read")
	peer.awaitLog(t, "granted client_credentials")
	journey.Equal(t, "grants", strings.Count(peer.log.String(), "granted client_credentials"), 1)
}

// joseSays is the verdict of npm's jose on a token, with the keys of one replica.
func (w *world) joseSays(replica *process, token, audience string) string {
	return strings.TrimSpace(output(w.t, command([]string{
		"TOKEN=" + token, "KEYS=http://" + replica.address + "/auth/jwks.json", "ISSUER=" + w.URLs.Site, "AUDIENCE=" + audience,
	}, "node", "peers/jose.js")))
}

func TestTheIdentityTokenAgainstJose(t *testing.T) {
	t.Parallel()
	w, mirror := newWorld(t), tokenMirror(t)
	replica := func(address string, more ...string) *process {
		return w.serveAt(address, append(more,
			"PORTNER_UPSTREAM="+mirror.URL, "PORTNER_IDENTITY_TOKEN=true", "PORTNER_SERVICE_API_URL="+mirror.URL, "PORTNER_SERVICE_API_TOKEN=identity")...)
	}
	first, second := replica(w.address), replica(freeAddress())
	b := w.loggedIn(pupil, "pupil")
	old := mirrored(t, b, "/ap-service/api")
	journey.Equal(t, "the frontend's", w.joseSays(first, mirrored(t, b, "/"), w.URLs.Site), "sub-pupil")
	journey.Equal(t, "by another replica's keys", w.joseSays(second, old, "api"), "sub-pupil")
	journey.Equal(t, "at another audience", w.joseSays(first, old, w.URLs.Site), "ERR_JWT_CLAIM_VALIDATION_FAILED")

	const newSecret = "GO_SESSION_SECRET=" + clientSecret
	changed, finished := replica(freeAddress(), newSecret, "PORTNER_OLD_SESSION_SECRETS="+w.Secret), replica(freeAddress(), newSecret)
	journey.Equal(t, "while the old secret is listed", w.joseSays(changed, old, "api"), "sub-pupil")
	journey.Equal(t, "once it is not", w.joseSays(finished, old, "api"), "ERR_JWKS_NO_MATCHING_KEY")
	journey.Equal(t, "under the new secret", w.joseSays(finished, mirrored(t, b.CopyTo(w.via(changed)), "/ap-service/api"), "api"), "sub-pupil")
}

func TestTheNginxConfigPassesTheIdentityToken(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	gateway := w.serveAt(freeAddress(), "PORTNER_TRUSTED_PROXIES=127.0.0.1", "PORTNER_IDENTITY_TOKEN=true")
	start(t, w.address, command(nil, nginxArgs(t, deployedNginx(t, w.address, gateway.address, tokenMirror(t)))...))

	forged := []string{"X-Portner-Identity", "forged"}
	page := w.browser().Get("/", forged...)
	journey.Equal(t, "a visitor's", fmt.Sprint(page.Status, page.Body), "200")
	journey.Equal(t, "a user's", w.joseSays(gateway, w.loggedIn(pupil, "pupil").Get("/", forged...).Body, w.URLs.Site), "sub-pupil")
}
