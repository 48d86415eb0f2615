package main

import (
	"encoding/pem"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/portner/portner/docs"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const clientSecret = `hunter2 "#${HOME}`

var withSecret = []string{"PORTNER_CLIENT_SECRET=" + clientSecret}

// initSite runs init in the working directory. A flag in args replaces the usual one.
func initSite(t *testing.T, environ []string, args ...string) string {
	t.Helper()
	out := portner(t, "", environ, append([]string{
		"init", "--base-url", "http://localhost:4180", "--upstream", "http://localhost:3000",
		"--provider", "staff", "--issuer", "https://id.test", "--client-id", "portner",
	}, args...)...)
	journey.Lacks(t, out, "hunter2")
	return out
}

func written(t *testing.T) *config.Config {
	t.Helper()
	cfg, err := config.Load(config.Source{File: "portner.yaml"})
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func content(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(name)
	journey.Equal(t, "reading", err, nil)
	return string(text)
}

func filesHere() string {
	names, _ := filepath.Glob("*")
	return strings.Join(names, " ")
}

// provider is a stand-in that is not started yet, and lists these scopes.
func provider(t *testing.T, tokenAuth string, scopes ...string) *httptest.Server {
	broker := standin.NewHydra("http://localhost:4180/auth/callback/staff")
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		broker.Adjust(func(rules *standin.Rules) {
			rules.Issuer, rules.Auth, rules.ClientSecret = "http://"+r.Host, tokenAuth, clientSecret
			if r.TLS != nil {
				rules.Issuer = "https://" + r.Host
			}
			if realm := regexp.MustCompile(`^.*/realms/[^/]+`).FindString(r.URL.Path); realm != "" {
				rules.Issuer += realm
			}
			rules.Edit = func(document string, fields standin.Object) {
				if document == "discovery" {
					fields["scopes_supported"] = scopes
				}
			}
		})
		broker.ServeHTTP(w, r)
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	t.Cleanup(server.Close)
	return server
}

func TestInitChoosesForANewSite(t *testing.T) {
	t.Chdir(t.TempDir())
	journey.Contains(t, initSite(t, withSecret, "--offline", "--base-url", "HTTPS://App.test:443/"),
		"https://app.test/auth/callback/staff\n", "https://app.test/\n", "https://app.test/auth/backchannel-logout/staff\n",
		"plain http on 127.0.0.1:8080", "portner serve --config portner.yaml", "portner dev --config portner.yaml")

	site := written(t).Sites[0]
	journey.Equal(t, "paths", site.Paths.AfterLogin+" "+site.Paths.AfterLogout+" "+site.Paths.Refused, "/ / /auth/error")
	journey.Equal(t, "language and cookie", site.Look.Language+" "+site.CookieName, "en __Host-portner")
	journey.Equal(t, "skip_chooser", site.SkipChooser, true)
	journey.Equal(t, "the button after a logout", site.Providers[0].Label, "Single sign-on")
	journey.Equal(t, "login_params", fmt.Sprint(site.Providers[0].LoginParams), "[login_hint ui_locales]")
	journey.Equal(t, "tokens stay on the server", site.TokensOnServer && !site.ExposeTokens, true)
	journey.Equal(t, "the client's secret", site.Providers[0].ClientSecret, clientSecret)
	journey.Contains(t, portner(t, "", nil, "check", "--config", "portner.yaml", "--path", "/any"), "needs a login")

	journey.Lacks(t, content(t, "portner.yaml"), "hunter2", site.Secrets[0], "unilogin", "adgangsplatformen")
	journey.Contains(t, content(t, "portner.yaml"), "# yaml-language-server: $schema=portner.schema.json\n", "# trusted_proxies:", "# tls_cert_file:")
	journey.Equal(t, "the schema", content(t, "portner.schema.json") == docs.Schema, true)
	for name, want := range map[string]fs.FileMode{".portner": 0o700, ".portner/session-secret": 0o600, ".portner/client-secret": 0o600} {
		info, _ := os.Stat(name)
		journey.Equal(t, name, info.Mode().Perm(), want)
	}

	t.Chdir(t.TempDir())
	initSite(t, withSecret, "--offline")
	journey.Equal(t, "the same secret twice", written(t).Sites[0].Secrets[0] == site.Secrets[0], false)
}

func TestInitListensWhereTheBaseURLIs(t *testing.T) {
	for _, c := range [][4]string{
		{"http://localhost:4180", "http://localhost:3000", "https://id.test", "127.0.0.1:4180"},
		{"http://app.localhost", "http://app", "https://id.test", "127.0.0.1:80"},
		{"http://[::1]:4180", "http://[::1]:3000", "https://id.test", "[::1]:4180"},
		{"http://app.test:8000", "http://app:8000", "https://id.test", ":8000"},
		{"https://app.test", "http://app:8080", "https://app.test/id", "127.0.0.1:8080"},
		{"https://localhost:8082", "http://localhost:8080", "http://127.0.0.1:8081", "127.0.0.1:8083"},
	} {
		t.Chdir(t.TempDir())
		initSite(t, withSecret, "--offline", "--base-url", c[0], "--upstream", c[1], "--issuer", c[2])
		journey.Equal(t, c[0], written(t).Listen, c[3])
	}
}

func TestInitKeepsTextAsText(t *testing.T) {
	for id, client := range map[string]string{"0101": "0101", "true": "null", "null": `a "b" #c: ${D} $${E}`, "1e3": "a\nlisten: b"} {
		t.Chdir(t.TempDir())
		initSite(t, withSecret, "--offline", "--provider", id, "--client-id", client)
		got := written(t).Sites[0].Providers[0]
		journey.Equal(t, "the ids", [2]string{got.ID, got.ClientID}, [2]string{id, client})
	}
}

func TestInitFitsTheProvider(t *testing.T) {
	for _, c := range []struct{ tokenAuth, listed, scopes string }{
		{config.AuthBasic, "openid email phone offline_access profile", "[profile email offline_access]"},
		{config.AuthPost, "openid email groups", "[email groups]"},
		{config.AuthBasic, "openid", "[]"},
		{config.AuthNone, "", "[profile email]"},
	} {
		t.Chdir(t.TempDir())
		server := provider(t, c.tokenAuth, strings.Fields(c.listed)...)
		server.Start()
		if c.tokenAuth == config.AuthNone {
			initSite(t, nil, "--issuer", server.URL+"/.well-known/openid-configuration", "--public-client")
		} else {
			initSite(t, withSecret, "--issuer", server.URL+"/")
		}
		got := written(t).Sites[0].Providers[0]
		journey.Equal(t, "scopes", fmt.Sprint(got.Scopes), c.scopes)
		journey.Equal(t, "token_auth", got.TokenAuth, c.tokenAuth)
		report := portner(t, "", nil, "check", "--config", "portner.yaml")
		journey.Contains(t, report, "does not turn down")
		journey.Lacks(t, report, "warn", "FAIL")
	}
}

func TestInitAndCheckKnowKeycloak(t *testing.T) {
	server := provider(t, config.AuthBasic, "openid", "profile", "email", "offline_access")
	server.Start()
	for path, scopes := range map[string]string{
		"/realms/staff":       "[profile email]",
		"/auth/realms/staff/": "[profile email]",
		"/realms/staff/.well-known/openid-configuration": "[profile email]",
		"/am/oauth2/realms/root/realms/alpha":            "[profile email offline_access]",
	} {
		t.Chdir(t.TempDir())
		initSite(t, withSecret, "--issuer", server.URL+path)
		journey.Equal(t, path, fmt.Sprint(written(t).Sites[0].Providers[0].Scopes), scopes)
		report := portner(t, "", nil, "check", "--config", "portner.yaml")
		journey.Contains(t, report, "does not turn down")
		journey.Lacks(t, report, "offline_access")
	}
	for issuer, says := range map[string]string{
		"https://id.test/realms/staff": "Keycloak needs no offline_access",
		"https://realms/staff":         "says if it lists offline_access",
	} {
		t.Chdir(t.TempDir())
		initSite(t, withSecret, "--offline", "--issuer", issuer)
		journey.Contains(t, content(t, "portner.yaml"), says, "scopes: [profile, email]\n")
	}
}

func TestInitKeepsHowItReachedTheProvider(t *testing.T) {
	t.Chdir(t.TempDir())
	server := provider(t, config.AuthBasic)
	server.StartTLS()
	journey.Contains(t, initSite(t, withSecret, "--issuer", server.URL), "error: --issuer", "name that CA in PORTNER_CA_FILE")

	journey.Equal(t, "writing", os.WriteFile("ca.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600), nil)
	initSite(t, append(withSecret, "PORTNER_CA_FILE=ca.pem"), "--issuer", server.URL)
	journey.Contains(t, portner(t, "", nil, "check", "--config", "portner.yaml"), "does not turn down")

	t.Chdir(t.TempDir())
	initSite(t, append(withSecret, "PORTNER_INSECURE_ALLOW_HTTP=yes"), "--offline", "--issuer", "http://id.test")
	journey.Equal(t, "insecure_allow_http", written(t).InsecureAllowHTTP, true)
}

func TestInitWritesNothingWithoutDiscovery(t *testing.T) {
	t.Chdir(t.TempDir())
	well, gone := provider(t, config.AuthBasic), provider(t, config.AuthBasic)
	down := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }))
	defer down.Close()
	well.Start()
	gone.Start()
	gone.Close()
	for issuer, says := range map[string]string{well.URL + "/typo": "its spelling", down.URL: "seems to be down", gone.URL: "that the provider runs"} {
		journey.Contains(t, initSite(t, withSecret, "--issuer", issuer), "error: --issuer", says, "--offline")
		journey.Equal(t, "files", filesHere(), "")
	}
}

func TestInitNamesWhatIsWrong(t *testing.T) {
	t.Chdir(t.TempDir())
	journey.Contains(t, portner(t, "not a terminal\n", nil, "init"), "--base-url: is missing", "--upstream: is missing",
		"--provider: is missing", "--issuer: is missing", "--client-id: is missing", "PORTNER_CLIENT_SECRET: is missing", "--public-client")
	for arg, says := range map[string]string{
		"--base-url=app.test":               "--base-url: expected a URL",
		"--base-url=https://app.test/app":   "--base-url: the URL must have no path",
		"--base-url=http://localhost:70000": `--base-url: "70000" is not a port`,
		"--base-url=http://localhost:0":     `--base-url: "0" is not a port`,
		"--base-url=http://127.0.0.1:3000":  "--base-url and --upstream have the same address",
		"--upstream=http://a:hunter2@app":   "--upstream: the URL must have no user name",
		"--provider=Staff":                  "--provider: the id",
		"--provider=unilogin":               "is Portner's own",
		"--issuer=http://id.test":           "--issuer: needs https",
		"--issuer=http://localhost:4180/id": "--base-url and --issuer have the same address",
		"--client-id=\t":                    "--client-id: it is needed",
		"--client-id=$CLIENT":               "--client-id: it looks like a variable",
		"--client-id=\xe6":                  "--client-id: it is not UTF-8",
		"--public-client":                   "PORTNER_CLIENT_SECRET is set too",
	} {
		journey.Contains(t, initSite(t, withSecret, "--offline", arg), "error:", says)
	}
	for _, variable := range []string{"PORTNER_CLIENT_SECRET=hunter2\rb", "PORTNER_CA_FILE=none.pem", "PORTNER_INSECURE_ALLOW_HTTP=maybe"} {
		name, _, _ := strings.Cut(variable, "=")
		journey.Contains(t, initSite(t, append(withSecret, variable), "--offline"), "error:", name+": ")
	}
	journey.Equal(t, "files", filesHere(), "")
}

func TestInitOverwritesNothing(t *testing.T) {
	for _, name := range []string{"portner.yaml", "portner.schema.json", ".portner"} {
		for _, occupy := range []func() error{
			func() error { return os.WriteFile(name, []byte("mine"), 0o600) },
			func() error { return os.Symlink("target", name) },
		} {
			t.Chdir(t.TempDir())
			journey.Equal(t, "occupying", occupy(), nil)
			journey.Contains(t, initSite(t, withSecret, "--offline"), "error: this folder already has "+name)
			journey.Equal(t, "files", filesHere(), name)

			// The name is taken after init has looked, while it asks the provider.
			t.Chdir(t.TempDir())
			server := provider(t, config.AuthBasic)
			broker := server.Config.Handler
			server.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				_ = occupy() // Only the first call finds the name free.
				broker.ServeHTTP(w, r)
			})
			server.Start()
			journey.Contains(t, initSite(t, withSecret, "--issuer", server.URL), "error:", name+": file exists")
			journey.Equal(t, "files", filesHere(), name)
			if kept, err := os.ReadFile(name); err == nil {
				journey.Equal(t, name, string(kept), "mine")
			}
		}
	}
}

func TestInitsSecretMayStayExported(t *testing.T) {
	t.Chdir(t.TempDir())
	initSite(t, withSecret, "--offline")
	check := func(environ ...string) string {
		return portner(t, "", environ, "check", "--offline", "--config", "portner.yaml")
	}
	journey.Lacks(t, check(withSecret...), "PORTNER_CLIENT_SECRET")
	changed := check("PORTNER_CLIENT_SECRET=hunter3")
	journey.Contains(t, changed, "valid, with 1 site", "only `portner init` reads it")
	journey.Lacks(t, changed, "hunter")
}
