package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/bff"
	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/testkit/journey"
)

// production has nothing that is to be had on a developer's machine.
const production = `
base_url: https://shop.example
listen: :443
tls_cert_file: /etc/none/cert.pem
tls_key_file: /etc/none/key.pem
admin_listen: :9090
redis_url: ${REDIS_URL}
session_secret_file: .portner/session-secret
cookie_name: __Host-shop
token_store: server
upstream: http://frontend.internal:3000
identity_token: true
login_hook_url: https://shop.example/hook
login_hook_secret: ${HOOK_SECRET}
providers:
  staff:
    type: oidc
    issuer: https://id.example.org
    client_id: ${CLIENT_ID}
    private_key_file: .portner/key.pem
    par: true
    claims: [groups]
    claims_from: [access_token, userinfo]
    require: {email_verified: true}
    expose_token: true
    accept_bearer: {audience: "${AUDIENCE}"}
  github: {type: oauth2, client_id: a, client_secret: "${GITHUB}", authorize_url: "https://a.example", token_url: "https://a.example", userinfo_url: "https://a.example"}
  citizens: {type: logingov, client_id: a, private_key_file: none.pem, service_level: verified, environment: production}
services:
  api: {url: "https://api.shop.example", path: /api, token: exchange, provider: staff, audience: orders, scopes: [read]}
  jobs: {url: "${LOCAL}", token: client, provider: staff}
rules:
  - {path: /, access: login}
  - {path: /admin, require: {groups: admin, sub: root}}
  - {path: /pay, acr: [mfa], max_age: 10m}
`

// devSite is `portner dev` in front of an app and APIs that answer with the request's headers.
type devSite struct {
	t       *testing.T
	dir     string
	out     *journey.Log
	browser func() *journey.Browser
}

func startDev(t *testing.T, settings, users string, args ...string) *devSite {
	t.Helper()
	t.Parallel()
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _ = json.NewEncoder(w).Encode(r.Header) }))
	t.Cleanup(app.Close)
	d := &devSite{t: t, dir: t.TempDir(), out: &journey.Log{}}
	args = append(args, "--listen", "127.0.0.1:0", "--upstream", app.URL, "--config", d.write("portner.yaml", settings))
	if users != "" {
		args = append(args, "--users", d.write("users.yaml", users))
	}
	d.browser = startCommand(t, d.out, []string{"LOCAL=" + app.URL, "PORTNER_SERVICE_API_URL=" + app.URL}, append([]string{"dev"}, args...)...)
	return d
}

func (d *devSite) write(name, content string) string {
	path := filepath.Join(d.dir, name)
	journey.Equal(d.t, "writing", os.WriteFile(path, []byte(content), 0o600), nil)
	return path
}

// change waits for dev's word on a new file.
func (d *devSite) change(name, content string) (said string) {
	before := len(d.out.String())
	d.write(name, content)
	for began := time.Now(); !strings.Contains(said, "eloaded") && time.Since(began) < time.Minute; time.Sleep(10 * time.Millisecond) {
		said = d.out.String()[before:]
	}
	return said
}

func (d *devSite) as(provider, user string) *journey.Browser {
	b := d.browser()
	b.Visit("/auth/login/" + provider + "?login_hint=" + url.QueryEscape(user))
	b.Is(provider)
	return b
}

func header(page *journey.Page, name string) string {
	var seen http.Header
	_ = json.Unmarshal([]byte(page.Body), &seen)
	return seen.Get(name)
}

func TestDevRunsAProductionFileUnchanged(t *testing.T) {
	d := startDev(t, production, "")
	chooser := d.browser().Visit("/admin")
	journey.Contains(t, chooser.Body, "/auth/login/staff", "/auth/login/github", "Login.gov")
	journey.Contains(t, d.out.String(), "/auth/login/staff?login_hint=ann", "login hook")

	ann, bob := d.as("staff", "ann"), d.as("staff", "bob")
	journey.Equal(t, "the rule", [2]int{ann.Get("/admin").Status, bob.Get("/admin").Status}, [2]int{200, 403})
	journey.Equal(t, "the identity token", fmt.Sprint(claims.Unverified(header(ann.Get("/"), "X-Portner-Identity"))["groups"]), "[admin]")
	exchanged := claims.Unverified(strings.TrimPrefix(header(ann.Get("/api/orders"), "Authorization"), "Bearer "))
	journey.Equal(t, "an exchanged token", fmt.Sprint(exchanged["sub"], " ", exchanged["aud"]), "root orders")
	journey.Contains(t, header(ann.Get("/ap-service/jobs/x"), "Authorization"), "Bearer ey")
	journey.Equal(t, "a bearer token", d.browser().Get("/admin", "Authorization", "Bearer "+ann.Session().AccessToken).Status, http.StatusOK)
	journey.Equal(t, "a step-up", header(ann.Visit(ann.Callback("/pay", "ann")), "X-Portner-Subject"), "root")
	d.as("github", "bob")
	d.as("citizens", "bob")

	earlier := ann.Copy()
	journey.Equal(t, "a change of user", header(ann.Visit("/auth/login/staff?login_hint=bob&returnTo=/x"), "X-Portner-Subject"), "bob")
	earlier.Is("anonymous")
	ann.Visit("/auth/logout")
	ann.Is("anonymous")
	files, _ := os.ReadDir(d.dir)
	journey.Equal(t, "files beside the settings", len(files), 1)
}

func TestDevsLoginPageListsTheUsersAndTakesAnyClaims(t *testing.T) {
	d := startDev(t, production, "zoe: {name: <Zoë>, email_verified: true}\n4711: {email_verified: true}\nnobody:")
	b := d.browser()
	form := b.Visit("/auth/login/staff?returnTo=/admin")
	journey.Contains(t, form.Body, `id="zoe"`, `id="4711"`)
	journey.Lacks(t, form.Body, "<Zoë>")
	action := regexp.MustCompile(`action="(.*?)"`).FindStringSubmatch(form.Body)[1]
	for typed, complaint := range map[string]string{"name: Kim": "need a sub", "[1": "expected lines", "sub: kim\naud: x": "aud is the provider", "sub: kim\nx: {1: .inf}": "JSON"} {
		journey.Contains(t, b.PostForm(action, url.Values{"claims": {typed}}).Body, complaint)
	}
	page := b.Visit(b.PostForm(action, url.Values{"claims": {`{"sub": "root", "groups": ["admin"], "email_verified": true}`}}).Location())
	journey.Equal(t, "who", header(page, "X-Portner-Subject"), "root")

	journey.Equal(t, "a sub of digits", d.as("staff", "4711").Session().User["sub"], any("4711"))
	journey.Contains(t, d.browser().Visit("/auth/login/staff?login_hint=ann").Body, "There is no user")
	refused := d.browser()
	refused.Visit("/auth/login/staff?login_hint=nobody")
	refused.Is("anonymous")
}

func TestDevReloadsWhenAFileChanges(t *testing.T) {
	const plain, promoted = "bob: {email_verified: true}\neve: {email_verified: true}", "bob: {email_verified: true, groups: [admin]}"
	d := startDev(t, strings.Replace(production, ", sub: root", "", 1), plain)
	bob, eve := d.as("staff", "bob"), d.as("staff", "eve")
	journey.Contains(t, d.change("portner.yaml", production+"  - {path: /new, require: {groups: x}}"), "Reloaded")
	journey.Equal(t, "a new rule", bob.Get("/new", "Sec-Fetch-Mode", "cors").Status, http.StatusUnauthorized)
	journey.Contains(t, d.change("portner.yaml", production+"  - {pat: /new}"), "old settings stay", "portner.yaml:36", "did you mean path")
	d.change("portner.yaml", strings.Replace(production, ", sub: root", "", 1))
	journey.Contains(t, d.change("users.yaml", "bob: [admin]"), "old settings stay", "users.yaml:1: bob")

	journey.Contains(t, d.change("users.yaml", promoted), "Reloaded")
	journey.Contains(t, bob.Do(http.MethodPost, "/auth/refresh", "").Body, `"groups":["admin"]`)
	journey.Equal(t, "promoted", bob.Get("/admin").Status, http.StatusOK)
	journey.Equal(t, "removed", eve.Do(http.MethodPost, "/auth/refresh", "").Status, http.StatusUnauthorized)
}

const libraries = `
cms_user: ${CONSUMER}
cms_password_file: /run/secrets/cms
unilogin_wellknown_url: ${BROKER}
unilogin_client_id: go
unilogin_ws_private_key_file: /run/secrets/stil
sites:
  - {base_url: "https://go.a.example", cms_base_url: "https://a.example", municipality_id: 751, session_secret: "${A}", services: {api: "${API}"}}
  - {base_url: "https://go.b.example", municipality_id: 101, site_name: "${NAME}"}
  - {base_url: "https://go.c.example", municipality_id: 101}
`

func TestDevHasTheDemosPupilsAndPatronsForALibrary(t *testing.T) {
	d := startDev(t, libraries, "")
	patron := d.as("unilogin", "pupil")
	patron.Visit("/auth/login/adgangsplatformen?login_hint=patron")
	journey.Contains(t, header(patron.Get("/ap-service/api/x"), "Authorization"), "Bearer")
	journey.Contains(t, patron.Get("/ap-service/fbs/whoami").Body, "Test Låner")
	patron.Visit("/auth/login/adgangsplatformen?login_hint=other")
	journey.Equal(t, "another patron", patron.Session().User["name"], any("Anden Låner"))
	patron.Visit("/auth/logout")
	patron.Is("anonymous")
	outsider := d.browser()
	outsider.Login("unilogin", "outsider")
	outsider.Is("anonymous")
}

func TestDevServesTheSiteThatIsNamed(t *testing.T) {
	d := startDev(t, libraries, "", "--site", "go.c.example")
	d.as("unilogin", "pupil")
	journey.Lacks(t, d.browser().Get("/auth/providers").Body, "adgangsplatformen")
}

func TestDevsSessionsAreWorthNothingAtServe(t *testing.T) {
	const settings = "session_secret: " + secret + "\nproviders: {staff: {type: oidc, issuer: 'https://id.example.org', client_id: portner}}"
	d := startDev(t, settings, "")
	page := d.as("staff", "ann").Get("/")
	served, err := bff.New(bff.Options{ConfigFile: filepath.Join(d.dir, "portner.yaml"), Environ: []string{"PORTNER_ACCESS_LOG=false", "PORTNER_BASE_URL=http://" + page.URL.Host}})
	journey.Equal(t, "serving", err, nil)
	defer served.Close()
	network := &journey.Network{}
	network.Serve("http://"+page.URL.Host, served)
	b := d.as("staff", "ann").CopyTo(network)
	b.Is("anonymous")
	journey.Equal(t, "a stand-in", b.Get("/auth/dev/staff/.well-known/openid-configuration").Status, http.StatusNotFound)
	journey.Equal(t, "another host name at dev", d.browser().Get("/auth/login/staff?login_hint=ann", "Host", "rebound.example").Status, http.StatusMisdirectedRequest)
}

func TestDevSaysWhyItCannotStart(t *testing.T) {
	d := &devSite{t: t, dir: t.TempDir()}
	file, many := "--config="+d.write("portner.yaml", production), "--config="+d.write("sites.yaml", libraries)
	for complaint, args := range map[string][]string{
		"no address on loopback":       {file, "--listen=:0"},
		`"0.0.0.0:0" is no address`:    {file, "--listen=0.0.0.0:0"},
		"name your portner.yaml":       {},
		"jobs.url: ${LOCAL} is not":    {file},
		"one of go.a.example, go.b":    {many, "--site=go.d.example"},
		"site_name: ${NAME} is not":    {many, "--site=go.b.example"},
		"have no list of sites":        {file, "--site=shop.example"},
		"must be one of oidc":          {"--config=" + d.write("type.yaml", "providers: {staff: {type: bogus}}")},
		"did you mean client_id":       {"--config=" + d.write("typo.yaml", "providers: {staff: {type: oidc, clientid: a}}")},
		"twice.yaml:2: ann is there":   {many, "--site=go.c.example", "--users=" + d.write("twice.yaml", "ann:\nann:")},
		"empty.yaml: expected users":   {many, "--site=go.c.example", "--users=" + d.write("empty.yaml", "")},
		"--users: open missing.yaml: ": {many, "--site=go.c.example", "--users=missing.yaml"},
	} {
		journey.Contains(t, portner(t, "", nil, append([]string{"dev", "--listen=127.0.0.1:0"}, args...)...), complaint)
	}
}
