package check

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func reportOn(t *testing.T, yaml string, options Options) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "portner.yaml")
	journey.Equal(t, "writing", os.WriteFile(file, []byte("base_url: https://app.test\nsession_secret: a-secret-of-at-least-32-characters\n"+yaml), 0o600), nil)
	cfg, err := config.Load(config.Source{File: file})
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	err = Run(t.Context(), cfg, options, &out)
	report := strings.Join(strings.Fields(out.String()), " ")
	journey.Equal(t, "it fails", err != nil, strings.Contains(report, "FAIL"))
	return report
}

func TestWhatRulesNeedOfClaims(t *testing.T) {
	broker, network := standin.NewOpenID("https://id.test", ""), &journey.Network{}
	network.Serve("https://id.test", broker)
	broker.Adjust(func(r *standin.Rules) {
		r.Auth, r.Edit = "none", func(_ string, fields standin.Object) { fields["scopes_supported"] = []string{"email", "groups"} }
	})
	const oidc = "providers: {p: {type: oidc, client_id: portner, issuer: 'https://id.test', "
	const oauth2 = "providers: {p: {type: oauth2, client_id: portner, authorize_url: 'https://id.test/a', token_url: 'https://id.test/token', userinfo_url: 'https://id.test/u', "
	for yaml, says := range map[string]string{
		oidc + "scopes: [email]}}\nrules: [{path: /admin, require: {groups: a}}]": "the rule for /admin needs the claim groups, which most send only for the scope groups → add groups to providers.p.scopes",
		oidc + "}}\nheaders: {A: '{email}'}":                                      "a header needs the claim email",
		oidc + "scopes: [email], require: {email: a.test}}}":                      `FAIL email "a.test" in providers.p.require matches no address`,
		oidc + "scopes: [email], require: {email: '*@*.a.test'}}}":                "matches no address",
		oidc + "require: {roles: 'admin-*'}}}":                                    "matched letter for letter",
		oidc + "scopes: [email], tenants: [any], require: {email: '*@a.test'}}}":  "anyone can make a tenant",
		oauth2 + "require: {email: '*@a.test'}}}":                                 "does not promise that an address is verified",
		oidc + "}}\napps: {wiki: {url: 'http://a.test', path: /wiki}}":            "warn app wiki has no rule",
		oidc + "scopes: [email, groups], require: {email: '*@a.test', groups: a, roles: b}}}\nrules: [{path: /, access: login}]\napps: {wiki: {url: 'http://a.test', path: /wiki}}": "",
	} {
		_, report, _ := strings.Cut(reportOn(t, yaml, Options{Transport: network}), "https://app.test")
		journey.Contains(t, report, says)
		journey.Equal(t, "findings in "+report, strings.Count(report, "warn ")+strings.Count(report, "FAIL "), min(len(says), 1))
	}
}

func TestAPathsRulesByMethod(t *testing.T) {
	const rules = "rules: [{path: /, access: login}, {path: /, exact: true, access: public}, {path: /books, methods: [GET], access: public}, {path: /a, methods: [PUT], acr: a}]"
	journey.Contains(t, reportOn(t, rules, Options{Path: &url.URL{Path: "/books/7"}}), "GET, HEAD: rule /books anyone gets in", "other methods: rule / needs a login")
	front := reportOn(t, rules, Options{Path: &url.URL{Path: "/"}})
	journey.Contains(t, front, "rule / anyone gets in")
	journey.Lacks(t, front, "methods", "needs a login")
}
