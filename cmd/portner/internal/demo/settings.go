package demo

import (
	_ "embed"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/portner/portner/api"
	"github.com/portner/portner/bff"
)

// settings has what variables cannot say. It names the default protected path, which rules would take away.
const settings = `
protected_paths: [/user/profile]
texts_file: texts.json
providers:
  staff:
    type: oidc
    label: Staff login
    description: For you if you work at the library.
    issuer: ${STAFF_ISSUER}
    client_id: ${STAFF_CLIENT_ID}
    client_secret: ${STAFF_CLIENT_SECRET}
    claims: [groups]
services:
  demo-staff: {url: "${STAFF_API}", token: user, provider: staff}
  demo-admin: {url: "${STAFF_API}", token: user, provider: staff}
rules:
  - {path: /ap-service/demo-admin, require: {groups: admin}}
`

const adminRule = `
  - {path: /admin, require: {groups: admin}}
`

// texts also fills the front page's part for other teams, which is empty at any other site.
//
//go:embed texts.json
var texts []byte

// passedOn are the variables that the demo obeys. None can lead it to a real service.
var passedOn = []string{
	"GO_SESSION_SECRET", "PORTNER_EXPOSE_TOKENS", "PORTNER_IDLE_TIMEOUT", "PORTNER_PROTECTED_PATHS", "PORTNER_ACCESS_LOG",
	"PORTNER_MAX_SESSION_AGE", "PORTNER_BROWSER_SESSION",
	"PORTNER_SITE_NAME", "PORTNER_LANGUAGE", "PORTNER_COLOR", "PORTNER_LOGO", "PORTNER_AFTER_LOGIN_PATH", "PORTNER_AFTER_LOGOUT_PATH",
}

// newGateway takes the variables that lead to the stand-ins. Its files are gone when it returns.
func newGateway(standIns []string, options Options, log *slog.Logger) (*bff.Gateway, error) {
	dir, err := os.MkdirTemp("", "portner-demo-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	file, content := filepath.Join(dir, "portner.yaml"), settings
	if options.Upstream == "" { // A frontend's own /admin is not the demo's to close.
		content += adminRule
	}
	if err := errors.Join(
		os.WriteFile(file, []byte(content), 0o600),
		os.WriteFile(filepath.Join(dir, "texts.json"), texts, 0o600),
	); err != nil {
		return nil, err
	}
	return bff.New(bff.Options{ConfigFile: file, Environ: append(standIns, environ(options)...), Logger: log})
}

func environ(options Options) []string {
	variables := []string{"PORTNER_ACCESS_LOG=false"}
	if options.Upstream != "" {
		variables = append(variables, "PORTNER_UPSTREAM="+options.Upstream, "PORTNER_IDENTITY_TOKEN=true")
		// A new frontend has no error pages yet.
		variables = append(variables, "PORTNER_REFUSED_PATH="+api.FailurePath,
			"PORTNER_UNILOGIN_FAILED_PATH="+api.FailurePath, "PORTNER_ADGANGSPLATFORMEN_FAILED_PATH="+api.FailurePath)
	}
	for _, pair := range options.Environ {
		if name, _, _ := strings.Cut(pair, "="); slices.Contains(passedOn, name) {
			variables = append(variables, pair)
		}
	}
	return variables
}
