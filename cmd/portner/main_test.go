package main

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/session/iron"
)

const secret = "0123456789-0123456789-0123456789"

func portner(t *testing.T, input string, environ []string, args ...string) string {
	t.Helper()
	var out strings.Builder
	root := rootCommand(environ)
	root.SetArgs(args)
	root.SetIn(strings.NewReader(input))
	root.SetOut(&out)
	root.SetErr(&out)
	if err := root.ExecuteContext(t.Context()); err != nil {
		return out.String() + "error: " + err.Error()
	}
	return out.String()
}

// startDemo runs the demo until the test ends, and returns a way to open a new browser at it.
func startDemo(t *testing.T, environ []string, args ...string) func() *journey.Browser {
	t.Helper()
	return startCommand(t, &journey.Log{}, environ, append([]string{"demo", "--port", "0"}, args...)...)
}

// startCommand is startDemo for any command that prints its URL.
func startCommand(t *testing.T, out *journey.Log, environ []string, args ...string) func() *journey.Browser {
	t.Helper()
	root := rootCommand(environ)
	root.SetArgs(args)
	root.SetOut(out)
	root.SetErr(out)
	ctx, stop := context.WithCancel(context.WithoutCancel(t.Context()))
	t.Cleanup(stop)
	stopped := make(chan error, 1)
	go func() { stopped <- root.ExecuteContext(ctx) }()

	var address string
	for ; address == ""; time.Sleep(10 * time.Millisecond) {
		if address = regexp.MustCompile(`http://localhost:\d+`).FindString(out.String()); len(stopped) > 0 {
			t.Fatal(<-stopped)
		}
	}
	transport := outside.NewTransport()
	t.Cleanup(func() {
		transport.CloseIdleConnections()
		stop()
		journey.Equal(t, "stopping", <-stopped, nil)
	})
	return func() *journey.Browser { return journey.NewBrowser(t, transport, address) }
}

func TestTheDemoHasThreeLoginsAndOneAdministrator(t *testing.T) {
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	browser := startDemo(t, []string{"PORTNER_REDIS_URL=not for the demo"})
	left, err := os.ReadDir(temporary)
	journey.Equal(t, "listing", err, nil)
	journey.Equal(t, "files left", len(left), 0)

	for _, c := range []struct {
		provider, user, service, owner string
		atAdmin                        int
	}{
		{"unilogin", "pupil", "demo", "library", http.StatusForbidden},
		{"adgangsplatformen", "patron", "demo", "Test Låner", http.StatusForbidden},
		{"staff", "plain", "demo-staff", "Test Ansat", http.StatusForbidden},
		{"staff", "admin", "demo-staff", "Test Leder", http.StatusOK},
	} {
		b, whoami := browser(), "/ap-service/"+c.service+"/whoami"
		journey.Contains(t, b.Login(c.provider, c.user).Body, `data-url="`+whoami+`"`, `href="/admin"`)
		b.Is(c.provider)
		journey.Contains(t, b.Get(whoami).Body, "Token: "+c.owner)
		journey.Equal(t, c.user+" at /admin", b.Get("/admin").Status, c.atAdmin)
		b.Visit("/auth/logout")
		b.Is("anonymous")
		journey.Contains(t, b.Get("/admin").Location(), "/auth/login")
		journey.Equal(t, "the staff's API", b.Get("/ap-service/demo-staff/whoami").Status, http.StatusUnauthorized)
	}
}

func TestTheDemoSpeaksToATeamThatIsNoLibrary(t *testing.T) {
	b := startDemo(t, nil)()
	const staffLogin = `href="/auth/login/staff"`
	for language, title := range map[string]string{"da": "Ikke et bibliotek?", "en": "Not a library?"} {
		journey.Contains(t, b.Get("/", "Accept-Language", language).Body, title, staffLogin, `href="/admin"`, "portner init", "portner dev")
	}
	b.Login("unilogin", "pupil")
	journey.Lacks(t, b.Get("/").Body, staffLogin) // It would start no login.
}

func TestTheDemoLeavesAFrontendItsAdminPath(t *testing.T) {
	frontend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTeapot) }))
	defer frontend.Close()
	for variable, protected := range map[string]string{"": "/user/profile", "/loans": "/loans"} {
		b := startDemo(t, []string{"PORTNER_PROTECTED_PATHS=" + variable}, "--upstream", frontend.URL)()
		for _, path := range []string{"/admin", "/user/profile", "/loans"} {
			journey.Equal(t, path+" is open", b.Get(path).Status == http.StatusTeapot, path != protected)
		}
	}
}

func TestServeListsWhatIsMissing(t *testing.T) {
	journey.Contains(t, portner(t, "", nil, "serve"), "error:", "DPL_GO_BASE_URL", "GO_SESSION_SECRET")
}

func TestANewSecretIsAccepted(t *testing.T) {
	made := portner(t, "", nil, "secret")
	journey.Equal(t, "the same twice", made == portner(t, "", nil, "secret"), false)
	journey.Contains(t, portner(t, "", []string{"DPL_GO_BASE_URL=https://go.test", "GO_SESSION_SECRET=" + made}, "check", "--offline"), "valid")
}

func TestVersion(t *testing.T) {
	journey.Contains(t, portner(t, "", nil, "version"), "portner ", "go1.")
}

func TestInspect(t *testing.T) {
	document := []byte(`{"isLoggedIn":true,"type":"unilogin","access_token":"hunter2","refresh_token":"hunter2","user":{"username":"elev\u001b"}}`)
	seal, environ := iron.Seal(document, secret, time.Time{}), []string{"GO_SESSION_SECRET=" + secret}
	for _, input := range []string{
		"__Host-portner-failure=" + iron.Seal(document, "another", time.Time{}) + "; __Host-app.0=" + seal[:99] + "; __Host-app.1=" + seal[99:],
		seal + "\n", "go-session=" + seal, "Cookie: a=b; go-session=" + seal + "; c=d", "go-session.0=" + seal[:99] + "\r\ngo-session.1=" + seal[99:],
	} {
		out := portner(t, input, environ, "inspect")
		journey.Contains(t, out, "unilogin", "the Next.js app", `"elev\x1b"`, "(7 bytes)")
		journey.Lacks(t, out, "hunter2")
	}
	for input, says := range map[string]string{
		"": "not a whole seal", seal[:99]: "not a whole seal",
		iron.Seal(document, "another", time.Time{}):            "no configured secret",
		iron.Seal(document, secret, time.Unix(1, 0)):           "has expired",
		iron.Seal([]byte(`{"type":"x"}`), secret, time.Time{}): "anonymous",
	} {
		journey.Contains(t, portner(t, input, environ, "inspect"), "error:", says)
	}
	journey.Contains(t, portner(t, seal, nil, "inspect"), "GO_SESSION_SECRET")
}
