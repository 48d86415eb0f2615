package config

import (
	"fmt"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestAnAppsSettingsAreChecked(t *testing.T) {
	for yaml, says := range map[string]string{
		"static_dir: build":                         "portner.yaml:1: static_dir: there is no folder at build",
		"static_dir: dist/index.html":               "there is no folder",
		"static_dir: src":                           "src has no index.html",
		"static_dir: .":                             "would publish the settings",
		"static_dir: dist\nupstream: http://a.test": "upstream is set too",
		"static_dir: dist\nrules: [{path: /a/index.html, access: login}]": "write /a/",
		"token_store: server":                       "portner.yaml:1: token_store: a restart would lose the tokens, and log everyone out; set data_dir, or redis_url",
		"token_store: sever":                        "did you mean server?",
		"tls_cert_file: index.html":                 "(tls_key_file)",
		"{tls_cert_file: none, tls_key_file: none}": "tls_cert_file: the certificate: cannot read the file",
		"cookie_name: a b":                          "letters, digits",
		"cookie_name: app.0":                        "letters, digits",
		"cookie_name: __host-app":                   "letters, digits",
		"cookie_name: __Host-portner-failure":       "another of Portner's cookies",
		"texts_file: none.json":                     "portner.yaml:1: texts_file: cannot read the file",
		"language: de":                              "must be one of da, en;",
	} {
		_, err := load(t, map[string]string{"portner.yaml": yaml, "index.html": "", "dist/index.html": "", "src/main.js": ""}, least...)
		journey.Contains(t, fmt.Sprint(err), says)
	}
	_, err := load(t, nil, "PORTNER_BASE_URL=http://localhost", "PORTNER_SESSION_SECRET="+secret, "PORTNER_COOKIE_NAME=__Host-app")
	journey.Contains(t, fmt.Sprint(err), "PORTNER_COOKIE_NAME: browsers take a cookie with this prefix only over https")
}

func TestTwoNamesForOneSettingMustAgree(t *testing.T) {
	neutral := []string{"PORTNER_BASE_URL=https://go.test", "PORTNER_SESSION_SECRET=" + secret}
	journey.Equal(t, "both names", mustLoad(t, nil, append(neutral, least...)...).Sites[0].Name, "go.test")
	fromFile := mustLoad(t, map[string]string{"secret": secret}, neutral[0], "PORTNER_SESSION_SECRET_FILE=secret")
	journey.Equal(t, "from a file", fromFile.Sites[0].Secrets[0], secret)

	_, err := load(t, nil, append(neutral, "DPL_GO_BASE_URL=https://other.test", "GO_SESSION_SECRET=other"+secret)...)
	journey.Contains(t, fmt.Sprint(err), "PORTNER_BASE_URL: DPL_GO_BASE_URL is another name", "PORTNER_SESSION_SECRET: GO_SESSION_SECRET is another name")
	journey.Lacks(t, fmt.Sprint(err), secret)
}

func TestATextsFileIsChecked(t *testing.T) {
	for content, says := range map[string]string{
		"":                                     "texts.json:1: this is not JSON",
		"{\n\"de\": {\n\"footer\": \"a\",\n}}": "texts.json:4: this is not JSON",
		"[]":                                   "texts.json:1: expected an object",
		`{"footer": "a"}`:                      "footer: expected a language",
		`{"de": "a"}`:                          "de: expected an object",
		`{"de": {}, "DE": {}}`:                 "there twice",
		`{"de": {"footer": null}}`:             "footer: expected a text",
		"\n{\"de\": {\n\"footer\": \"æøå\",\n\"chooser.titel\": \"a\"}}": "texts.json:4: chooser.titel: unknown text; did you mean chooser.title?",
	} {
		_, err := load(t, map[string]string{"portner.yaml": "texts_file: texts.json", "texts.json": content}, least...)
		journey.Contains(t, fmt.Sprint(err), says)
	}
	files := map[string]string{"portner.yaml": "texts_file: texts.json\nlanguage: pt-BR", "texts.json": "\ufeff{\"pt_BR\": {\"footer\": \"Até\"}}\r\n"}
	look := mustLoad(t, files, least...).Sites[0].Look
	journey.Equal(t, "the text", look.Texts[look.Language]["footer"], "Até")
}
