package check

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/journey"
)

func TestRulesInTheReport(t *testing.T) {
	file := filepath.Join(t.TempDir(), "portner.yaml")
	journey.Equal(t, "writing", os.WriteFile(file, []byte(`base_url: https://app.test
session_secret: a-secret-of-at-least-32-characters
providers:
  staff: {type: oidc, issuer: "https://id.test", client_id: app, require: {acr: password}}
  plain: {type: oauth2, client_id: app, authorize_url: "https://a.test/a", token_url: "https://a.test/t", userinfo_url: "https://a.test/u"}
rules:
  - {path: /, access: login}
  - {path: /public, access: public}
  - {path: /admin, require: {groups: [admin, root]}, providers: staff, max_age: 10m}
  - {path: /pay, acr: mfa}`), 0o600), nil)
	cfg, err := config.Load(config.Source{File: file})
	if err != nil {
		t.Fatal(err)
	}
	report := func(options Options) string {
		var out strings.Builder
		journey.Equal(t, "error", Run(t.Context(), cfg, options, &out), nil)
		return strings.Join(strings.Fields(out.String()), " ")
	}
	whole := report(Options{Offline: true})
	journey.Contains(t, whole, "warn rule /pay can never be met: plain is plain OAuth 2", "staff requires another acr", "portner.yaml:10")
	journey.Lacks(t, whole, "rule /admin")

	one := report(Options{Path: &url.URL{Path: "/admin/x"}})
	journey.Contains(t, one, "rule /admin needs a login with staff, groups admin or root, made within 10m0s", "portner.yaml:9")
	journey.Lacks(t, one, "rule / ", "several ways")
	journey.Contains(t, report(Options{Path: &url.URL{Path: "/PUBLIC"}}), "rule /public anyone gets in", "rule / needs a login", "several ways")
}

func TestARuleThatProtectsNothingFails(t *testing.T) {
	const provider = "\nproviders: {staff: {type: oidc, issuer: 'https://id.test', client_id: app}}"
	text := reportOn(t, "rules: [{path: '/shops/:id/admin', access: login}]"+provider, Options{Offline: true})
	journey.Contains(t, text, "FAIL rules", "portner.yaml:3", "write /shops/*/admin")

	const starred = "rules: [{path: /admin/*, access: login}, {path: /books/*, access: login}, {path: /books, access: public}]" + provider
	text = reportOn(t, starred, Options{Offline: true})
	journey.Contains(t, text, "warn rule /admin/* does not cover /admin itself")
	journey.Lacks(t, text, "/books", "FAIL")

	text = reportOn(t, starred, Options{Path: &url.URL{Path: "/_next/image", RawQuery: "url=/admin/a.png"}})
	journey.Contains(t, text, "rule /admin/* needs a login")
}
