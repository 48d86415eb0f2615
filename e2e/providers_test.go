//go:build e2e

package e2e

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const clientSecret = "a secret: with/odd+characters%-0123456789"

type object = standin.Object

func asJSON(value any) string {
	encoded, _ := json.Marshal(value)
	return string(encoded)
}

// oidcProvider starts npm's oidc-provider with one client, for the provider id.
func (w *world) oidcProvider(id string, client object, environ ...string) (issuer string, p *process) {
	registration := object{
		"client_id": "portner", "grant_types": []string{"authorization_code", "refresh_token"},
		"redirect_uris":             []string{w.URLs.Site + "/auth/callback/" + id},
		"post_logout_redirect_uris": []string{w.URLs.Site + "/?reload-session=true"},
		"backchannel_logout_uri":    w.URLs.Site + "/auth/backchannel-logout/" + id,
	}
	maps.Copy(registration, client)
	address := freeAddress()
	issuer = "http://" + address
	return issuer, start(w.t, address, command(append(environ, "ISSUER="+issuer, "CLIENTS="+asJSON([]object{registration})), "node", "peers/oidc-provider.js"))
}

// refreshTwice shows that the second refresh uses the token from the first.
func refreshTwice(t *testing.T, b *journey.Browser, provider string) {
	t.Helper()
	for range 2 {
		before := b.Is(provider).Expires
		eventually(t, "a refresh", func() bool { return b.Is(provider).Expires != before || t.Failed() })
	}
}

// confirmLogout says yes on oidc-provider's logout page, and returns where that ends.
func confirmLogout(t *testing.T, b *journey.Browser, page *journey.Page) string {
	t.Helper()
	form := regexp.MustCompile(`action="([^"]+)".*name="xsrf" value="([^"]+)"`).FindStringSubmatch(page.Body)
	if form == nil {
		t.Fatalf("no logout form at %s: %s", page.URL, page.Body)
	}
	return b.PostForm(form[1], url.Values{"xsrf": {form[2]}, "logout": {"yes"}}).Location()
}

func TestUniloginAgainstOIDCProvider(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	const id = "https://library.example/go"
	issuer, peer := w.oidcProvider(pupil, object{"client_id": id, "client_secret": clientSecret, "token_endpoint_auth_method": "client_secret_post"})
	w.serve("UNILOGIN_WELLKNOWN_URL="+issuer, "UNILOGIN_CLIENT_SECRET="+clientSecret)

	b := w.loggedIn(pupil, "user")
	journey.Equal(t, "uniid", b.Session().User["username"], "pupil0001")
	refreshTwice(t, b, pupil)
	b.Visit("/auth/logout")
	b.Is(anonymous)
	eventually(t, "the revocation", func() bool { return strings.Contains(peer.log.String(), "refresh_token.destroyed") })
}

func TestProvidersAgainstOIDCProvider(t *testing.T) {
	t.Parallel()
	ecKey, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	withKey := func(key crypto.Signer) (client, settings object) {
		return object{"token_endpoint_auth_method": "private_key_jwt", "jwks": jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Public()}}}},
			object{"private_key": standin.PrivatePEM(key)}
	}
	rsaClient, rsaSettings := withKey(standin.ClientKey())
	ecClient, ecSettings := withKey(ecKey)
	ecClient["id_token_signed_response_alg"], ecSettings["par"] = "ES256", true

	for name, c := range map[string]struct {
		client, settings object
		par              string
	}{
		"client_secret_basic, logout by sub": {object{"client_secret": clientSecret}, object{"client_secret": clientSecret}, ""},
		"client_secret_post, logout by sid": {
			object{"client_secret": clientSecret, "token_endpoint_auth_method": "client_secret_post", "backchannel_logout_session_required": true},
			object{"client_secret": clientSecret, "token_auth": "client_secret_post"}, "",
		},
		"private_key_jwt with RSA, PAR required":        {rsaClient, rsaSettings, "required"},
		"private_key_jwt with EC, ES256, PAR by choice": {ecClient, ecSettings, "chosen"},
		"a public client with PS256":                    {object{"token_endpoint_auth_method": "none", "id_token_signed_response_alg": "PS256"}, object{}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			issuer, peer := w.oidcProvider("staff", c.client, "PAR="+c.par)
			maps.Copy(c.settings, object{"type": "oidc", "issuer": issuer, "client_id": "portner", "scopes": "profile"})
			w.serve("PORTNER_CONFIG=" + write(t, "portner.yaml", asJSON(object{"providers": object{"staff": c.settings}})))

			b := w.loggedIn("staff", "user")
			journey.Equal(t, "user", fmt.Sprint(b.Session().User), "map[name:Test Bruger sub:user-1]")
			refreshTwice(t, b, "staff")
			journey.Equal(t, "pushed", strings.Contains(peer.log.String(), "pushed_authorization_request.success"), c.par != "")

			journey.Equal(t, "after a logout begun here", confirmLogout(t, b, b.Visit("/auth/logout")), w.URLs.Site+"/?reload-session=true")
			b.Is(anonymous)

			b = w.loggedIn("staff", "user")
			confirmLogout(t, b, b.Visit(issuer+"/session/end"))
			b.Is(anonymous)
			eventually(t, "the back channel", func() bool { return strings.Contains(peer.log.String(), "backchannel.success") })
			journey.Lacks(t, peer.log.String(), "backchannel.error", "grant.error")
		})
	}
}

func TestDjangoOAuthToolkit(t *testing.T) {
	t.Parallel()
	w, address := newWorld(t), freeAddress()
	environ := []string{"ADDRESS=" + address, "SITE=" + w.URLs.Site, "SECRET=" + clientSecret, "DATABASE=" + filepath.Join(t.TempDir(), "db")}
	django := func(keys ...string) *process {
		return start(t, address, command(append(keys, environ...), "/usr/bin/python3", "peers/django_provider.py"))
	}
	first := django("KEY=" + standin.PrivatePEM(standin.ClientKey()))
	settings := object{}
	for _, alg := range []string{"RS256", "HS256"} {
		settings[strings.ToLower(alg)] = object{"type": "oidc", "issuer": "http://" + address + "/o", "client_id": alg, "client_secret": clientSecret, "id_token_algs": alg}
	}
	w.serve("PORTNER_CONFIG=" + write(t, "portner.yaml", asJSON(object{"providers": settings})))
	logIn := func(provider string) *journey.Browser {
		b := w.browser()
		b.Visit("/auth/login/" + provider)
		journey.Equal(t, "sub", b.Is(provider).User["sub"], "1")
		return b
	}

	refreshTwice(t, logIn("hs256"), "hs256")
	before := logIn("rs256")
	_ = first.stop()
	django("KEY="+standin.PrivatePEM(standin.SpareKey()), "OLD_KEY="+standin.PrivatePEM(standin.ClientKey()))
	logIn("rs256")
	time.Sleep(time.Second)
	refreshTwice(t, before, "rs256")
	journey.Equal(t, "after logout", before.Visit("/auth/logout").URL.RawQuery, "reload-session=true")
	before.Is(anonymous)
}

func TestTheDocumentedHookReceiver(t *testing.T) {
	w, address := newWorld(t), freeAddress()
	source := regexp.MustCompile("(?s)```js\n(.*?)```").FindStringSubmatch(read(t, "../docs/login-hook.md"))[1]
	const secret = "PORTNER_LOGIN_HOOK_SECRET=" + clientSecret
	start(t, address, command([]string{secret, "PORT=" + portOf(address)}, "node", write(t, "receiver.mjs", source)))
	w.serve("PORTNER_LOGIN_HOOK_URL=http://"+address, secret)

	for range 2 {
		journey.Equal(t, "the pupil's id", w.loggedIn(pupil, "pupil").Session().User["id"], 1.0)
	}
	journey.Equal(t, "a patron's id", w.loggedIn(patron, "patron").Session().User["id"], nil)
	journey.Equal(t, "an unsigned call", w.browser().PostForm("http://"+address, nil).Status, 401)
}
