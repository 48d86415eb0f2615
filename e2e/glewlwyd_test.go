//go:build e2e

package e2e

import (
	"encoding/json"
	"net/http"
	"net/url"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const (
	// The copy in /usr/share/doc is missing from slim images.
	glewlwydSchema = "/usr/share/dbconfig-common/data/glewlwyd/install/sqlite3"
	// The schema gives it to the administrator, and we give it to each user.
	glewlwydPassword = "password"
	glewlwydSecret   = "secret-0123456789"
)

// glewlwyd is Debian's Glewlwyd, with one client for the site's provider "staff".
type glewlwyd struct {
	*world
	api     string
	metrics string
	admin   *journey.Browser
}

// newGlewlwyd starts one. oneUse is "always" or "never", for its refresh tokens.
func newGlewlwyd(t *testing.T, oneUse string) *glewlwyd {
	address, database := freeAddress(), filepath.Join(t.TempDir(), "db")
	output(t, command(nil, "sqlite3", database, "PRAGMA synchronous = OFF", ".read "+glewlwydSchema))
	config := strings.NewReplacer("PORT", portOf(address), "DATABASE", database).Replace(read(t, "peers/glewlwyd.conf"))
	g := &glewlwyd{world: newWorld(t), api: "http://" + address + "/api", metrics: freeAddress()}
	start(t, address, command(nil, "glewlwyd", "--config-file", write(t, "glewlwyd.conf", config)))
	g.admin = g.signedIn("admin")

	keys := jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: standin.ClientKey(), KeyID: "key", Algorithm: "RS256"}}}
	g.call(g.admin, http.MethodPost, "/mod/plugin/", object{"module": "oidc", "name": "oidc", "parameters": object{
		"iss": g.api + "/oidc", "jwks-private": asJSON(keys), "default-kid": "key",
		"access-token-duration": 3, "refresh-token-duration": 600, "code-duration": 60, "refresh-token-one-use": oneUse,
		"auth-type-code-enabled": true, "auth-type-refresh-enabled": true, "pkce-allowed": true,
		"introspection-revocation-allowed": true, "introspection-revocation-allow-target-client": true,
		"session-management-allowed": true, "session-cookie-name": "glewlwyd-sid", "session-cookie-expiration": 600,
		"back-channel-logout-allowed": true,
	}})
	g.call(g.admin, http.MethodPost, "/client/", object{
		"client_id": "portner", "confidential": true, "client_secret": glewlwydSecret,
		"token_endpoint_auth_method": []string{"client_secret_basic"},
		// Glewlwyd lets a client revoke only if it has client_credentials.
		"authorization_type":     []string{"code", "refresh_token", "client_credentials"},
		"redirect_uri":           []string{g.URLs.Site + "/auth/callback/staff"},
		"backchannel_logout_uri": g.URLs.Site + "/auth/backchannel-logout/staff", "backchannel_logout_session_required": "true",
	})
	return g
}

// call does what Glewlwyd's own pages do with a script.
func (g *glewlwyd) call(b *journey.Browser, method, path string, body object) *journey.Page {
	g.t.Helper()
	page := b.Do(method, g.api+path, asJSON(body), "Content-Type", "application/json")
	if page.Status != http.StatusOK {
		g.t.Fatalf("%s %s: %d %s", method, path, page.Status, page.Body)
	}
	return page
}

func (g *glewlwyd) signedIn(user string) *journey.Browser {
	b := g.browser()
	g.call(b, http.MethodPost, "/auth/", object{"username": user, "password": glewlwydPassword})
	return b
}

func (g *glewlwyd) serveWith(secret string) *process {
	staff := object{"type": "oidc", "issuer": g.api + "/oidc", "client_id": "portner", "client_secret": secret}
	return g.serve("PORTNER_ADMIN_LISTEN="+g.metrics, "PORTNER_CONFIG="+write(g.t, "portner.yaml", asJSON(object{"providers": object{"staff": staff}})))
}

// newUser makes a user, who consents and logs in at the site.
func (g *glewlwyd) newUser(name string) *journey.Browser {
	g.t.Helper()
	g.call(g.admin, http.MethodPost, "/user/", object{"username": name, "password": glewlwydPassword, "scope": []string{"openid", "g_profile"}})
	b := g.signedIn(name)
	g.call(b, http.MethodPut, "/auth/grant/portner", object{"scope": "openid"})
	b.Visit(b.Get("/auth/login/staff").Location() + "&g_continue")
	b.Is("staff")
	return b
}

// revoke disables the user's live refresh token, as the profile page does.
func (g *glewlwyd) revoke(b *journey.Browser) {
	g.t.Helper()
	var tokens []struct {
		Hash    string `json:"token_hash"`
		Enabled bool
	}
	if err := json.Unmarshal([]byte(g.call(b, http.MethodGet, "/oidc/token", nil).Body), &tokens); err != nil {
		g.t.Fatal(err)
	}
	for _, token := range tokens {
		if token.Enabled {
			g.call(b, http.MethodDelete, "/oidc/token/"+url.QueryEscape(token.Hash), nil)
			return
		}
	}
	g.t.Fatal("the user has no live refresh token")
}

// counted reads the counter that has this label value. Before its first count there is none.
func (g *glewlwyd) counted(name, label string) (count int) {
	sample := regexp.MustCompile(name + `\{.*"` + label + `".*\} (\d+)`).FindStringSubmatch(g.browser().Get("http://" + g.metrics + "/metrics").Body)
	if sample != nil {
		count, _ = strconv.Atoi(sample[1])
	}
	return count
}

func TestATokenRevokedAtGlewlwydEndsTheSession(t *testing.T) {
	t.Parallel()
	g := newGlewlwyd(t, "always")
	g.serveWith(glewlwydSecret)
	b, other := g.newUser("anna"), g.newUser("bo")
	refreshTwice(t, b, "staff")

	copied := b.Copy()
	g.revoke(b)
	eventually(t, "the session's end", func() bool { return !b.Session().IsLoggedIn })
	copied.Is(anonymous)
	refreshTwice(t, other, "staff")
}

// Glewlwyd answers a wrong secret just as it does a revoked token: 400, with no body.
func TestAWrongSecretAtGlewlwydEndsNothing(t *testing.T) {
	t.Parallel()
	for _, oneUse := range []string{"never", "always"} {
		t.Run("one-time tokens "+oneUse, func(t *testing.T) {
			t.Parallel()
			g := newGlewlwyd(t, oneUse)
			gateway := g.serveWith(glewlwydSecret)
			first, later := g.newUser("anna"), g.newUser("bo")
			_ = gateway.stop()

			gateway = g.serveWith("a wrong secret")
			for i, b := range []*journey.Browser{first, later} {
				eventually(t, "a refresh to fail", func() bool {
					b.Is("staff")
					return t.Failed() || g.counted("portner_refreshes_total", "unavailable") > i
				})
			}
			_ = gateway.stop()

			g.serveWith(glewlwydSecret)
			refreshTwice(t, later, "staff")
			// Glewlwyd spends a one-time token even if the secret is wrong. That costs
			// the session that found the fault; the later ones' tokens were held back.
			if oneUse == "never" {
				refreshTwice(t, first, "staff")
			}
		})
	}
}

func TestBackChannelLogoutFromGlewlwyd(t *testing.T) {
	t.Parallel()
	g := newGlewlwyd(t, "always")
	g.serveWith(glewlwydSecret)
	b, other := g.newUser("anna"), g.newUser("bo")

	g.call(b, http.MethodDelete, "/oidc/session/"+b.Jar.Get("glewlwyd-sid").Value, nil)
	// Until then the session is left alone, or a refused refresh might end it instead.
	eventually(t, "the back channel", func() bool { return g.counted("portner_logouts_total", "backchannel") == 1 })
	b.Is(anonymous)
	other.Is("staff")
}
