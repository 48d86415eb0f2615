package bff

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

// service returns the variables of a service at echo.test/<name>, with settings as KEY=value.
func service(name string, settings ...string) (environ []string) {
	for _, setting := range append([]string{"URL=https://echo.test/" + name}, settings...) {
		environ = append(environ, "PORTNER_SERVICE_"+strings.ToUpper(name)+"_"+setting)
	}
	return environ
}

// tokenAt returns the bearer token that a service got.
func tokenAt(t *testing.T, b *journey.Browser, path string, headers ...string) string {
	t.Helper()
	return strings.TrimPrefix(seen(t, b.Get(path, headers...)).Header.Get("Authorization"), "Bearer ")
}

func TestAServiceIsAlsoAtItsOwnPath(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		api := r.echoService()
		r.restart(append(service("one", "PATH=/api/"), service("two", "PATH=/api/v2")...)...)
		b := r.patron()
		for path, want := range map[string]string{
			"/api": "echo.test/one", "/api/": "echo.test/one/", "/api/a%2Fb/c?q=a%20b": "echo.test/one/a%2Fb/c?q=a%20b", "/ap-service/one/x": "echo.test/one/x",
			"/api/v2": "echo.test/two", "/api/v2/x": "echo.test/two/x", "/api/v22": "echo.test/one/v22", "/api/v": "echo.test/one/v",
			"/apiary": "go.library.test/apiary", "/ap": "go.library.test/ap", "/%61pi/x": "go.library.test/%61pi/x", "/": "go.library.test/",
		} {
			request := seen(t, b.Get(path))
			equal(t, path, request.Host+request.URI, want)
		}
		equal(t, "the library's rule", tokenAt(t, b, "/api/x"), b.Session().PatronToken)

		calls := api.Calls()
		contains(t, b.Get("/api/%2e%2e/x", "Accept", "text/html").Body, `"error":"invalid_path"`)
		contains(t, b.Do(http.MethodPost, "/api/x", "", "Origin", "https://www.library.test").Body, `"error":"cross_origin"`)
		equal(t, "calls", api.Calls(), calls)
		api.Hang()
		contains(t, b.Get("/api/x", "Accept", "text/html").Body, `"error":"bad_gateway"`)
	}, withFrontend)
}

func TestAServiceGetsTheUsersTokenAndNoOther(t *testing.T) {
	each(t, map[string][2]string{"staff": {staff, "staff"}, "pupil": {pupil, "pupil"}, "patron": {patron, "patron"}}, func(t *testing.T, r *rig, login [2]string) {
		r.withStaff()
		r.echoService()
		r.restart(append(service("api", "PATH=/api", "TOKEN=user", "PROVIDER="+login[0]), service("open", "TOKEN=none")...)...)
		b := r.loggedIn(login[0], login[1])
		want, _ := r.sealed(b)["access_token"].(string)
		want += b.Session().PatronToken
		request := seen(t, b.Get("/api/x", "Authorization", "Bearer own", "X-Portner-Identity", "forged", "X_Portner_Subject", "forged"))
		equal(t, "token", request.Header.Get("Authorization"), "Bearer "+want)
		equal(t, "the client's headers", request.Header.Get("X-Portner-Identity")+request.Header.Get("X_Portner_Subject")+request.Header.Get("Cookie"), "")
		equal(t, "token: none", tokenAt(t, b, "/ap-service/open", "Authorization", "Bearer own"), "")

		other := r.pupil
		if login[0] == pupil {
			other = r.patron
		}
		copied := b.Copy()
		b.Do(http.MethodPost, "/auth/logout", "")
		for who, b := range map[string]*journey.Browser{"a visitor": r.browser(), "another provider's user": other(), "a copy after logout": copied} {
			equal(t, who, b.Get("/api/x", "Authorization", "Bearer own").Status, http.StatusUnauthorized)
		}
	})
}

func TestAWrongServiceStopsStartUp(t *testing.T) {
	const logins = `providers:
  staff: {type: oidc, issuer: "https://id.test", client_id: a, client_secret: b}
  public: {type: oidc, issuer: "https://id.test", client_id: c}
services:
  first: {url: "http://first.test", path: /first, insecure_allow_http: true}
  second: {url: "https://second.test", `
	r := newRig(t)
	r.options.ConfigFile = filepath.Join(t.TempDir(), "portner.yaml")
	for settings, want := range map[string]string{
		"token: usr":                            "did you mean user?",
		"token: ":                               "has no value",
		"token: user":                           "set provider to one of unilogin, adgangsplatformen, staff, public",
		"token: user, provider: stuff":          "a provider that the site does not have",
		"token: exchange, provider: unilogin":   "name a provider of type oidc or oauth2",
		"token: client, provider: public":       "a client_secret or a private_key",
		"token: identity, provider: staff":      "is only for token: user, exchange or client",
		"token: none, audience: a":              "is only for token: exchange or client",
		"scopes: [a]":                           "is only for token: exchange or client",
		"token: none, library_token: true":      "remove one of the two",
		"path: /":                               "nothing for the frontend",
		"path: api":                             "not a plain path",
		"path: /api/*":                          "not a plain path",
		"path: '/api/:id'":                      "not a plain path",
		"path: /a/../auth":                      "not a plain path",
		"path: //":                              "not a plain path",
		"path: /Auth/x":                         "Portner's own",
		"path: /ap-service":                     "Portner's own",
		"path: /First/":                         "the service first has this path too",
		"}\n  third: {url: 'http://third.test'": "needs https",
	} {
		r.writeConfig(logins + settings + "}")
		_, err := New(r.options)
		contains(t, fmt.Sprint(err), "portner.yaml:"+strconv.Itoa(6+strings.Count(settings, "\n")), want)
		lacks(t, fmt.Sprint(err), "portner.yaml:5")
	}
}

func TestASitesOnlyProviderNeedsNoNaming(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.echoService()
		r.options.Environ = append(service("api", "TOKEN=user"), "PORTNER_BASE_URL="+site, "PORTNER_SESSION_SECRET="+r.Secret)
		r.withStaff()
		b := r.loggedIn(staff, "staff")
		equal(t, "token", any(tokenAt(t, b, "/ap-service/api")), r.sealed(b)["access_token"])

		added := r.gateway.current.Load().byBaseURL[site].Site.Provider(staff).Provider
		r.options.Providers = []Provider{{ID: "own", Provider: added}}
		_, err := New(r.options)
		contains(t, fmt.Sprint(err), "PORTNER_SERVICE_API_TOKEN", "set provider to one of staff, own")
		r.restart("PORTNER_SERVICE_API_PROVIDER=own")
		equal(t, "another provider's user", b.Get("/ap-service/api").Status, http.StatusUnauthorized)
	})
}

func TestPlainHTTPToFBSAlsoBringsThePatronsName(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		name := r.patron().Session().User["name"]
		r.net.Serve("http://fbs.test", r.API)
		r.restart("PORTNER_SERVICE_FBS_URL=http://fbs.test", "PORTNER_SERVICE_FBS_INSECURE_ALLOW_HTTP=yes")
		equal(t, "name", name != nil && r.patron().Session().User["name"] == name, true)
	})
}
