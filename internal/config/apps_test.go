package config

import (
	"fmt"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestMistakesInHeadersAppsAndNarrowRules(t *testing.T) {
	const app, provider = "apps: {a: {url: 'http://a.test', path: /a}", "providers: {p: {type: oidc, client_id: c, issuer: 'https://id.test', "
	for yaml, says := range map[string]string{
		"headers: {Remote-User: {email}}":                           `expected a value in quotes, such as "{email}"`,
		"headers: {Remote-User: }":                                  "expected a value in quotes",
		"headers: {A: '{{ email }}'}":                               "one pair of braces",
		`headers: {A: "a\nb"}`:                                      "one line",
		"headers: {A: '{id_token}'}":                                "use {access_token}",
		"headers: {'A B': a}":                                       "letters, digits",
		"headers: {x_portner_type: a}":                              "belongs to HTTP or to Portner",
		"headers: {Host: a}":                                        "upstream_host",
		"headers: {Remote-User: a, remote_user: b}":                 "is there twice",
		"apps: {a: {path: /a}}":                                     "url is missing",
		"apps: {a: {url: 'http://a.test', path: /auth/a}}":          "Portner's own",
		app + ", b: {url: 'http://b.test', path: /A/}}":             "the app a has this path too",
		app + "}\nservices: {a: 'https://a.test'}":                  "each would accept the other's identity tokens",
		app + "}\nservices: {b: {url: 'https://a.test', path: /a}}": "the service b has /a",
		"rules: [{path: /a, methods: [PSOT], access: login}]":       "did you mean POST?",
		"rules: [{path: /a, methods: [], access: public}]":          "exact or methods is empty",
		"rules: [{path: /a, exact: , access: public}]":              "exact or methods is empty",
		"rules: [{path: /a, methods: GET, access: public}, {path: /a, methods: HEAD, access: login}]": "keep one",
		provider + "internal_url: 'https://inner.test/realms/a'}}":                                    "must have no path",
		provider + "internal_url: 'http://keycloak:8080'}}":                                           "insecure_allow_http",
		provider + "require: {email: *@a.test}}}":                                                     "starts with *@ needs quotes",
		provider + "email_domains: [a.test]}}":                                                        `oauth2-proxy's, Portner has require: {email: "*@example.com"}`,
		"skip-provider-button: true":                                                                  "Portner has skip_chooser",
	} {
		_, err := load(t, map[string]string{"portner.yaml": yaml}, least...)
		journey.Contains(t, fmt.Sprint(err), says)
	}
}
