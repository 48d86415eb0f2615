package check

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func TestWhatIsFoundOfAProvider(t *testing.T) {
	const (
		callback = "https://go.test/auth/callback/p"
		accepted = "ok p does not turn down the client's credentials"
		hydra    = `type: oidc, issuer: "https://hydra.example.org", client_secret: "${SECRET}"`
		github   = `type: oauth2, authorize_url: "https://github.com/a", userinfo_url: "https://github.com/user", token_auth: client_secret_post, client_secret: "${SECRET}"`
		token    = `, token_url: "https://github.com/login/oauth/access_token"`
		auth0    = `type: oidc, issuer: "https://example.eu.auth0.com/", private_key: "${UNILOGIN_WS_PRIVATE_KEY}", scopes: [offline_access]`
		offline  = ", scopes: [offline_access]"
		bearer   = ", accept_bearer: {audience: api}"
	)
	keycloak := func(callback string) *standin.Broker {
		broker := standin.NewKeycloak(callback)
		broker.Adjust(func(r *standin.Rules) {
			r.Edit = func(document string, fields standin.Object) {
				if document == "discovery" {
					fields["scopes_supported"] = []string{"openid", "offline_access"}
				}
			}
		})
		return broker
	}
	for name, c := range map[string]struct {
		broker             func(string) *standin.Broker
		settings, variable string
		want               error
		says               []string
	}{
		"all is well":                {standin.NewHydra, hydra + offline, "", nil, []string{"ok p discovery and 1 signing key", accepted, "ok unilogin does not turn down"}},
		"a wrong secret":             {standin.NewHydra, hydra + offline, "SECRET=wrong", ErrFailed, []string{"ok p discovery", "FAIL p credentials: answered 401: invalid_client → check client_id"}},
		"a wrong token_auth":         {standin.NewHydra, hydra + offline + ", token_auth: client_secret_post", "", ErrFailed, []string{"FAIL p credentials", "token_auth"}},
		"Unilogin's wrong one":       {standin.NewHydra, hydra + offline, "UNILOGIN_CLIENT_SECRET=wrong", ErrFailed, []string{"FAIL unilogin credentials", "→ check UNILOGIN_CLIENT_ID"}},
		"Unilogin's unread one":      {standin.NewHydra, hydra + offline, "NEXT_PUBLIC_GO_GRAPHQL_CONSUMER_USER_PASSWORD=wrong", ErrFailed, []string{"ok unilogin discovery", "that the secret can be read"}},
		"no offline_access":          {standin.NewHydra, hydra, "", nil, []string{"warn p it lists offline_access", "providers.p.scopes"}},
		"Keycloak, which needs none": {keycloak, `type: oidc, issuer: "https://id.example.org/realms/staff/", client_secret: "${SECRET}"`, "", nil, []string{accepted}},
		"a lifetime instead":         {standin.NewHydra, hydra + ", session_lifetime: 8h", "", nil, []string{accepted}},
		"nowhere to introspect":      {standin.NewHydra, hydra + offline + bearer, "", nil, []string{"warn p accept_bearer has nowhere", "providers.p.introspection_url"}},
		"an introspection_url":       {standin.NewHydra, hydra + offline + bearer + `, introspection_url: "https://admin.test"`, "", nil, []string{accepted}},
		"the right assertion":        {standin.NewAuth0, auth0 + ", assertion_audience: issuer", "", nil, []string{accepted}},
		"a wrong assertion":          {standin.NewAuth0, auth0, "", ErrFailed, []string{"FAIL p credentials", "assertion_audience"}},
		"no tenants":                 {standin.NewEntra, `type: oidc, issuer: "https://login.microsoftonline.com/organizations/v2.0"`, "", ErrFailed, []string{"FAIL p", "under tenants"}},
		"plain OAuth 2":              {standin.NewGitHub, github + token, "", nil, []string{accepted}},
		"its wrong secret":           {standin.NewGitHub, github + token, "SECRET=wrong", ErrFailed, []string{"FAIL p credentials: answered 200", "→ check client_id"}},
		"its wrong path":             {standin.NewGitHub, github + `, token_url: "https://github.com/wrong"`, "", nil, []string{"warn p credentials: answered 404", "providers.p.token_url"}},
		"its wrong host":             {standin.NewGitHub, github + `, token_url: "https://nowhere.test"`, "", ErrFailed, []string{"FAIL p", "providers.p.token_url"}},
		"one that takes any code":    {standin.NewGitHub, github + `, token_url: "https://silent.test"`, "", nil, []string{"warn p credentials: a made-up code was not turned down"}},
	} {
		t.Run(name, func(t *testing.T) {
			world := standin.NewWorld(standin.URLs{Site: "https://go.test", Broker: "https://broker.test", STIL: "https://stil.test", CMS: "https://cms.test", API: "https://api.test"})
			network, broker := &journey.Network{}, c.broker(callback)
			network.Serve(world.URLs.Broker, world.Broker)
			network.Serve(world.URLs.STIL, world.STIL)
			network.Serve(world.URLs.CMS, world.CMS)
			network.Serve(broker.Rules().Issuer, broker)
			network.Serve("https://silent.test", nil).Answer(http.StatusOK, "")

			file, secret := filepath.Join(t.TempDir(), "portner.yaml"), broker.Rules().ClientSecret
			if err := os.WriteFile(file, []byte("providers: {p: {client_id: portner, "+c.settings+"}}"), 0o600); err != nil {
				t.Fatal(err)
			}
			cfg, err := config.Load(config.Source{File: file, Environ: append(world.Environ(), "SECRET="+secret, c.variable)})
			if err != nil {
				t.Fatal(err)
			}
			var out strings.Builder
			journey.Equal(t, "error", Run(t.Context(), cfg, Options{Transport: network}, &out), c.want)
			report := strings.Join(strings.Fields(out.String()), " ")
			journey.Contains(t, report, c.says...)
			journey.Equal(t, "warnings", strings.Count(report, "warn p "), strings.Count(strings.Join(c.says, " "), "warn p "))
			journey.Lacks(t, report, secret, world.Broker.Rules().ClientSecret, "warn unilogin")
		})
	}
}
