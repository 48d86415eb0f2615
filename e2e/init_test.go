//go:build e2e

package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/portner/portner/internal/testkit/journey"
)

func commandIn(dir string, args ...string) *exec.Cmd {
	cmd := command(nil, args...)
	cmd.Dir = dir
	return cmd
}

// typist sits at a terminal where init runs.
type typist struct {
	t             *testing.T
	cmd           *exec.Cmd
	keyboard, tty *os.File
	screen        *journey.Log
	before        *term.State
}

func initAtTerminal(t *testing.T, dir string, args ...string) *typist {
	keyboard, tty, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	u := &typist{t: t, cmd: commandIn(dir, append([]string{binary, "init"}, args...)...), keyboard: keyboard, tty: tty, screen: &journey.Log{}}
	u.before, _ = term.GetState(int(tty.Fd()))
	u.cmd.Stdin, u.cmd.Stdout, u.cmd.Stderr = tty, tty, tty
	if err := u.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _, _ = u.cmd.Process.Kill(), tty.Close(), keyboard.Close() })
	go func() { _, _ = io.Copy(u.screen, keyboard) }()
	return u
}

func (u *typist) sees(text string) {
	u.t.Helper()
	eventually(u.t, text, func() bool { return strings.Contains(u.screen.String(), text) })
}

func (u *typist) answers(question, keys string) {
	u.t.Helper()
	u.sees(question)
	_, _ = u.keyboard.WriteString(keys)
}

func (u *typist) exitsWith(status int) {
	u.t.Helper()
	_ = u.cmd.Wait()
	journey.Equal(u.t, "exit status", u.cmd.ProcessState.ExitCode(), status)
	after, _ := term.GetState(int(u.tty.Fd()))
	journey.Equal(u.t, "the terminal's state", *after, *u.before)
}

func TestFromInitToALogin(t *testing.T) {
	t.Parallel()
	w, dir := newWorld(t), t.TempDir()
	site, settings := w.URLs.Site, filepath.Join(dir, "portner.yaml")
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "%s for %q", r.URL.Path, r.Header.Get("X-Portner-Name"))
	}))
	defer app.Close()
	issuer, _ := w.oidcProvider("staff", object{"client_secret": clientSecret, "post_logout_redirect_uris": []string{site + "/"}})

	u := initAtTerminal(t, dir, "--client-id", "portner")
	u.answers("visitors open", "localhost\r")
	u.answers("expected a URL", site+"\r")
	u.answers("your app listens", app.URL+"\r")
	u.answers("name for the login", "stafx\x7ff\r")
	u.answers("issuer", issuer+"\r"+clientSecret+"\r") // Pasted ahead of its question.
	u.sees("portner serve")
	u.exitsWith(0)
	journey.Lacks(t, u.screen.String(), "odd+characters", "client's id")
	journey.Equal(t, "the URIs", fmt.Sprint(regexp.MustCompile(`URI +\S+`).FindAllString(strings.Join(strings.Fields(u.screen.String()), " "), -1)),
		fmt.Sprintf("[URI %s/auth/callback/staff URI %[1]s/ URI %[1]s/auth/backchannel-logout/staff]", site))
	journey.Contains(t, read(t, settings), "scopes: [profile, offline_access]")

	elsewhere := t.TempDir()
	journey.Lacks(t, output(t, commandIn(elsewhere, binary, "check", "--config", settings)), "warn")
	serve := func() *process {
		return start(t, w.address, commandIn(elsewhere, binary, "serve", "--config", settings))
	}
	gateway := serve()

	for _, path := range []string{"/", "/orders", "/error/login-failed-ap"} {
		journey.Contains(t, w.browser().Get(path).Location(), "/auth/login")
	}
	journey.Equal(t, "the chooser is skipped", w.browser().Get("/auth/login").Location(), site+"/auth/login/staff")
	hinted := w.browser()
	journey.Contains(t, hinted.Get(hinted.Get("/auth/login?login_hint=ann&ui_locales=da").Location()).Location(), issuer, "login_hint=ann", "ui_locales=da")
	b := w.browser()
	journey.Equal(t, "after the login", b.Login("staff", "user").Body, `/ for "Test%20Bruger"`)
	journey.Equal(t, "stopping", gateway.stop(), nil)
	serve()
	refreshTwice(t, b, "staff")
	journey.Equal(t, "after the logout", confirmLogout(t, b, b.Visit("/auth/logout")), site+"/")
	b.Is(anonymous)
	journey.Contains(t, b.Visit("/").Body, `lang="en"`, "<strong>Single sign-on</strong>")

	b = w.loggedIn("staff", "user")
	confirmLogout(t, b, b.Visit(issuer+"/session/end"))
	b.Is(anonymous)

	output(t, commandIn(dir, "git", "init", "--quiet"))
	journey.Equal(t, "what git sees", output(t, commandIn(dir, "git", "status", "--porcelain", "--untracked-files")), "?? portner.schema.json\n?? portner.yaml\n")
}

func TestInitAtTheSecretsQuestion(t *testing.T) {
	t.Parallel()
	atQuestion := func(dir string) *typist {
		u := initAtTerminal(t, dir, "--offline", "--base-url", "https://app.test", "--upstream", "http://app", "--provider", "staff", "--issuer", "https://id.test", "--client-id", "app")
		u.sees("secret")
		return u
	}
	dir := t.TempDir()
	for _, leave := range []func(*typist){
		func(u *typist) { u.answers("secret", "half\x03") },
		func(u *typist) { u.answers("secret", "\x04") },
		func(u *typist) { _ = u.cmd.Process.Signal(syscall.SIGTERM) },
	} {
		u := atQuestion(dir)
		leave(u)
		u.exitsWith(1)
		left, _ := os.ReadDir(dir)
		journey.Equal(t, "files left", len(left), 0)
	}

	u := atQuestion(dir)
	u.answers("public client", "\r")
	u.exitsWith(0)
	journey.Contains(t, read(t, filepath.Join(dir, "portner.yaml")), "token_auth: none")
}
