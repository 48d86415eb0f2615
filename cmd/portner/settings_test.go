package main

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/session/iron"
)

var least = []string{"DPL_GO_BASE_URL=https://go.test", "GO_SESSION_SECRET=" + secret}

func write(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// serveBriefly returns what serve says as it starts and stops.
func serveBriefly(t *testing.T, environ []string, args ...string) string {
	t.Helper()
	log, root := &journey.Log{}, rootCommand(append([]string{"PORTNER_LISTEN=127.0.0.1:0"}, environ...))
	root.SetArgs(append([]string{"serve"}, args...))
	root.SetErr(log)
	ctx, stop := context.WithCancel(t.Context())
	stop()
	journey.Equal(t, "serving", root.ExecuteContext(ctx), nil)
	return log.String()
}

func appCookie(provider string) string {
	return iron.Seal([]byte(`{"isLoggedIn":true,"type":"`+provider+`","access_token":"a","refresh_token":"r"}`), secret, time.Time{})
}

func TestEveryCommandMergesEnvFiles(t *testing.T) {
	files := []string{
		"--env-file", write(t, "a,b.env", "DPL_GO_BASE_URL=https://early.test\nGO_SESSION_SECRET="+secret),
		"--env-file", write(t, ".env", "DPL_GO_BASE_URL=https://late.test"),
	}
	journey.Contains(t, portner(t, "", nil, append([]string{"check", "--offline"}, files...)...), "https://late.test")
	journey.Contains(t, portner(t, appCookie("unilogin"), nil, append([]string{"inspect"}, files...)...), "the Next.js app")
	journey.Contains(t, serveBriefly(t, nil, files...), `"site":"late.test"`)
	journey.Contains(t, portner(t, appCookie("unilogin"), least, "inspect", "--env-file", "mistyped.env"), "the Next.js app", "mistyped.env: cannot read")
}

func TestHalfOfUniloginsSettings(t *testing.T) {
	whole := append(standin.NewWorld(standin.URLs{
		Site: "https://go.test", Broker: "https://broker.test", STIL: "https://stil.test", CMS: "https://cms.test", API: "https://api.test",
	}).Environ(), "GO_SESSION_SECRET="+secret)
	half := slices.DeleteFunc(slices.Clone(whole), func(pair string) bool {
		return strings.HasPrefix(pair, "UNILOGIN_WELLKNOWN_URL=") || strings.HasPrefix(pair, "UNILOGIN_CLIENT_ID=")
	})
	const missing, noProvider = "UNILOGIN_WELLKNOWN_URL and UNILOGIN_CLIENT_ID", "the settings have no provider"
	pupil := appCookie("unilogin")

	journey.Contains(t, portner(t, "", half, "check", "--offline"), "FAIL  unilogin", missing, "error:")
	journey.Contains(t, serveBriefly(t, half), missing, "listening")
	journey.Contains(t, serveBriefly(t, append([]string{"UNILOGIN_WS_PRIVATE_KEY_FILE=absent.pem"}, least...)), missing, "listening")
	journey.Contains(t, portner(t, pupil, half, "inspect"), noProvider+` "unilogin"`, missing)
	journey.Contains(t, portner(t, pupil, []string{least[1], "UNILOGIN_WS_UDBYDERSYSTEM_ID=7"}, "inspect"), missing)

	off := write(t, "portner.yaml", "sites:\n  - unilogin_wellknown_url: \"\"")
	journey.Lacks(t, portner(t, "", half, "check", "--offline", "--config", off), "FAIL", "error:")
	journey.Lacks(t, serveBriefly(t, half, "--config", off), missing)
	out := portner(t, pupil, half, "inspect", "--config", off)
	journey.Contains(t, out, noProvider)
	journey.Lacks(t, out, missing)

	for _, environ := range [][]string{whole, {least[1]}} {
		journey.Lacks(t, portner(t, pupil, environ, "inspect"), noProvider, "error:")
	}
}

func TestABadCAFileIsAProblem(t *testing.T) {
	good := standin.CertificatePEM(standin.Certificate(standin.ClientKey(), time.Hour))
	for path, says := range map[string]string{
		"absent.pem":           "cannot read the file",
		t.TempDir():            "cannot read the file",
		write(t, "ca.pem", ""): "expected certificates in PEM form",
		write(t, "ca.pem", standin.PrivatePEM(standin.ClientKey())): "expected certificates in PEM form",
		write(t, "ca.pem", good+good[:200]):                         "certificate number 2",
		write(t, "ca.pem", good[:200]+"\n"+good):                    "certificate number 1",
		write(t, "ca.der", "\x30\x82\x03\xff"):                      "openssl x509",
	} {
		journey.Contains(t, portner(t, "", append([]string{"PORTNER_CA_FILE=" + path}, least...), "check", "--offline"), "PORTNER_CA_FILE: ", says)
	}
	skipping := append([]string{"PORTNER_REDIS_URL=rediss://redis.test?skip_verify=true"}, least...)
	journey.Contains(t, portner(t, "", skipping, "check", "--offline"), "skip_verify is not allowed", "PORTNER_CA_FILE")
}

func TestTheCMSsConsumerWithoutItsURL(t *testing.T) {
	half := slices.DeleteFunc(append(standin.NewWorld(standin.URLs{
		Site: "https://go.test", Broker: "https://broker.test", STIL: "https://stil.test", CMS: "https://cms.test", API: "https://api.test",
	}).Environ(), "GO_SESSION_SECRET="+secret), func(pair string) bool { return strings.HasPrefix(pair, "DPL_CMS_BASE_URL=") })
	const missing = "but not DPL_CMS_BASE_URL"
	out := portner(t, "", half, "check", "--offline")
	journey.Contains(t, out, missing, ".env.local", "error:")
	journey.Lacks(t, out, "UNILOGIN_CLIENT_SECRET", "UNILOGIN_MUNICIPALITY_ID")

	half = append(half, "UNILOGIN_CLIENT_SECRET=its-own", "UNILOGIN_MUNICIPALITY_ID=101")
	journey.Contains(t, portner(t, "", half, "check", "--offline"), "FAIL  CMS", missing, "error:")
	journey.Contains(t, serveBriefly(t, half), missing, "listening")
	off := write(t, "portner.yaml", `cms_base_url: ""`)
	journey.Lacks(t, portner(t, "", half, "check", "--offline", "--config", off), "FAIL", "error:")
}
