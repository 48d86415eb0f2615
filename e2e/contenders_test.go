//go:build e2e

package e2e

import (
	"net/url"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// uncachedCookies is many times what the gateway's cache holds, so each is gone before it comes again.
const uncachedCookies = 5000

// probe is a path to ask for, and a text that only a logged-in answer has.
type probe struct{ path, text string }

var (
	portnerSession = probe{"/auth/session", `"isLoggedIn":true`}
	protectedPage  = probe{"/user/profile", "page."}
)

// contender is a server under load, and one row of the table.
type contender struct {
	*process
	name    string
	session probe
	// cookies returns the Cookie headers to send in turn, one to a line.
	cookies func() string
}

// arena is a world with the one frontend that all contenders proxy to.
type arena struct {
	*world
	frontend string
}

func newArena(t testing.TB) *arena {
	a := &arena{newWorld(t), freeAddress()}
	a.realisticTokens()
	start(t, a.frontend, onCore("1", command(nil, nginxArgs(t, "server { listen "+a.frontend+"; keepalive_requests 10000000; client_header_buffer_size 16k;"+
		" return 200 'page"+strings.Repeat(".", 1020)+"'; }")...)))
	return a
}

func onCore(core string, cmd *exec.Cmd) *exec.Cmd {
	pinned := exec.Command("taskset", append([]string{"-c", core}, cmd.Args...)...)
	pinned.Env = cmd.Env
	return pinned
}

func (a *arena) portnerCommand(address string, environ ...string) *exec.Cmd {
	return a.serveCommand(address, append(environ, "PORTNER_UPSTREAM=http://"+a.frontend)...)
}

func (a *arena) pupilAt(gateway *process) *journey.Browser {
	b := journey.NewBrowser(a.t, a.via(gateway), a.URLs.Site)
	b.Login(pupil, "pupil")
	b.Is(pupil)
	return b
}

func (a *arena) startPortner(name, address string, cmd *exec.Cmd) *contender {
	gateway := start(a.t, address, onCore("0", cmd))
	b := a.pupilAt(gateway)
	return &contender{gateway, name, portnerSession, func() string { return b.Jar.Header(b.Get("/").URL) }}
}

func (a *arena) portner(name string, environ ...string) *contender {
	address := freeAddress()
	return a.startPortner(name, address, a.portnerCommand(address, environ...))
}

// loggingPortner logs to a file. A pipe would have the test read it, on one of the measured cores.
func (a *arena) loggingPortner(name string, environ ...string) *contender {
	address := freeAddress()
	serve := a.portnerCommand(address, append(environ, "PORTNER_ACCESS_LOG=true")...)
	return a.startPortner(name, address, command(serve.Env, append([]string{"sh", "-c", `exec "$@" 2>>"$0"`, write(a.t, "portner.log", "")}, serve.Args...)...))
}

// uncachedPortner gets new sessions in each round.
func (a *arena) uncachedPortner(name string) *contender {
	c := a.portner(name)
	forge := a.forger(a.pupilAt(c.process))
	c.cookies = func() string {
		lines := make([]string, uncachedCookies)
		for i := range lines {
			lines[i] = forge(a.address)
		}
		return strings.Join(lines, "\n")
	}
	return c
}

func (a *arena) sessionJSON(c *contender) string {
	return journey.NewBrowser(a.t, a.via(c.process), a.URLs.Site).Get(c.session.path, "Cookie", c.cookies()).Body
}

// bareEcho gets the same cookies as a gateway, and gives the same answers.
func (a *arena) bareEcho(like *contender) *contender {
	program, address := filepath.Join(a.t.TempDir(), "ceiling"), freeAddress()
	output(a.t, command([]string{"CGO_ENABLED=0"}, "go", "build", "-tags=e2e", "-o", program, "./ceiling"))
	server := start(a.t, address, onCore("0", command(nil, program, address, "http://"+a.frontend, a.sessionJSON(like))))
	return &contender{server, "bare Echo", like.session, like.cookies}
}

// plainNginx gets the same cookies as a gateway, and gives the same answers.
func (a *arena) plainNginx(like *contender) *contender {
	address := freeAddress()
	servers := strings.NewReplacer("@ADDRESS@", address, "@FRONTEND@", a.frontend, "@SESSION@", a.sessionJSON(like)).Replace(read(a.t, "peers/plain-nginx.conf"))
	return &contender{start(a.t, address, onCore("0", command(nil, nginxArgs(a.t, servers)...))), "plain nginx", like.session, like.cookies}
}

// rivalLogin logs a pupil in at another gateway, and returns the cookies.
func (a *arena) rivalLogin(rival *process, callback string) func() string {
	site := &url.URL{Scheme: "http", Host: rival.address}
	a.Broker.Adjust(func(r *standin.Rules) { r.RedirectURIs = append(r.RedirectURIs, site.String()+callback) })
	b := journey.NewBrowser(a.t, transport, site.String())
	journey.Contains(a.t, b.Visit(b.Callback(protectedPage.path, "pupil")).Body, protectedPage.text)
	return func() string { return b.Jar.Header(site) }
}

func (a *arena) oauth2Proxy() *contender {
	if _, err := exec.LookPath("oauth2-proxy"); err != nil {
		a.t.Fatal("oauth2-proxy is not on PATH: go install github.com/oauth2-proxy/oauth2-proxy/v7@v7.15.6")
	}
	const callback = "/oauth2/callback"
	address, rules := freeAddress(), a.Broker.Rules()
	server := start(a.t, address, onCore("0", command(nil, "oauth2-proxy", "--provider=oidc", "--oidc-issuer-url="+rules.Issuer,
		"--client-id="+rules.ClientID, "--client-secret="+rules.ClientSecret, "--cookie-secret="+a.Secret[:32], "--cookie-secure=false",
		"--email-domain=*", "--oidc-email-claim=sub", "--scope=openid", "--prompt=login", "--code-challenge-method=S256", "--insecure-oidc-skip-nonce=false",
		"--http-address="+address, "--redirect-url=http://"+address+callback, "--upstream=http://"+a.frontend, "--skip-provider-button",
		"--request-logging=false", "--auth-logging=false")))
	return &contender{server, "oauth2-proxy", probe{"/oauth2/userinfo", standin.Subject("pupil")}, a.rivalLogin(server, callback)}
}

func (a *arena) modAuthOpenIDC() *contender {
	if _, err := exec.LookPath("apache2"); err != nil {
		a.t.Fatal("Apache is not installed: bash e2e/install.sh bench")
	}
	const callback = "/oidc/callback"
	address, rules := freeAddress(), a.Broker.Rules()
	environ := []string{
		"ADDRESS=" + address, "FRONTEND=" + a.frontend, "CALLBACK=" + callback, "RUN_DIR=" + a.t.TempDir(), "PASSPHRASE=" + a.Secret,
		"ISSUER=" + rules.Issuer, "CLIENT_ID=" + rules.ClientID, "CLIENT_SECRET=" + rules.ClientSecret, "CLIENT_AUTH=" + rules.Auth,
	}
	// -X keeps it to one process, which suits one core and holds all of its memory.
	server := start(a.t, address, onCore("0", command(environ, "apache2", "-X", "-d", ".", "-f", "peers/apache.conf")))
	a.t.Cleanup(server.kill) // With -X it outlives SIGTERM.
	return &contender{server, "mod_auth_openidc", probe{callback + "?info=json", standin.Subject("pupil")}, a.rivalLogin(server, callback)}
}
