//go:build e2e

package e2e

import (
	"net/url"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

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
	// cookies has a Cookie header for each user.
	cookies []string
	// leeway is how many bytes a logged-in answer may have more or less than another.
	leeway float64
}

// alone is the same server with only its first user.
func (c *contender) alone() *contender {
	one := *c
	one.name, one.cookies = c.name+", one user", c.cookies[:1]
	return &one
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

// loggingTo has a server log to a file. A pipe would have the test read it, on one of the measured cores.
func loggingTo(file string, cmd *exec.Cmd) *exec.Cmd {
	return command(cmd.Env, append([]string{"sh", "-c", `exec "$@" >>"$0" 2>&1`, file}, cmd.Args...)...)
}

func (a *arena) redis() (address string) {
	address = freeAddress()
	start(a.t, address, onCore("1", command(nil, "redis-server", "--bind", "127.0.0.1", "--port", portOf(address), "--save", "")))
	return address
}

func (a *arena) portnerCommand(address string, environ ...string) *exec.Cmd {
	return onCore("0", a.serveCommand(address, append(environ, "PORTNER_UPSTREAM=http://"+a.frontend)...))
}

func (a *arena) loggingPortnerCommand(address string, environ ...string) *exec.Cmd {
	return loggingTo(write(a.t, "portner.log", ""), a.portnerCommand(address, append(environ, "PORTNER_ACCESS_LOG=true")...))
}

func (a *arena) pupilAt(gateway *process) *journey.Browser {
	b := journey.NewBrowser(a.t, a.via(gateway), a.URLs.Site)
	b.Login(pupil, "pupil")
	b.Is(pupil)
	return b
}

func (a *arena) cookiesOf(b *journey.Browser) string {
	return b.Jar.Header(&url.URL{Scheme: "http", Host: a.address})
}

func (a *arena) startPortner(name, address string, cmd *exec.Cmd) *contender {
	gateway := start(a.t, address, cmd)
	return &contender{process: gateway, name: name, session: portnerSession, cookies: []string{a.cookiesOf(a.pupilAt(gateway))}}
}

func (a *arena) portner(name string, environ ...string) *contender {
	address := freeAddress()
	return a.startPortner(name, address, a.portnerCommand(address, environ...))
}

func (a *arena) loggingPortner(name string, environ ...string) *contender {
	address := freeAddress()
	return a.startPortner(name, address, a.loggingPortnerCommand(address, environ...))
}

func (a *arena) sessionJSON(c *contender) string {
	return journey.NewBrowser(a.t, a.via(c.process), a.URLs.Site).Get(c.session.path, "Cookie", c.cookies[0]).Body
}

// bareEcho gets the same cookies as a gateway, and gives the same answers.
func (a *arena) bareEcho(like *contender) *contender {
	program, address := filepath.Join(a.t.TempDir(), "ceiling"), freeAddress()
	output(a.t, command([]string{"CGO_ENABLED=0"}, "go", "build", "-tags=e2e", "-o", program, "./ceiling"))
	server := start(a.t, address, onCore("0", command(nil, program, address, "http://"+a.frontend, a.sessionJSON(like))))
	return &contender{process: server, name: "bare Echo", session: like.session, cookies: like.cookies}
}

// plainNginx gets the same cookies as a gateway, and gives the same answers.
func (a *arena) plainNginx(like *contender) *contender {
	address := freeAddress()
	servers := strings.NewReplacer("@ADDRESS@", address, "@FRONTEND@", a.frontend, "@SESSION@", a.sessionJSON(like)).Replace(read(a.t, "peers/plain-nginx.conf"))
	server := start(a.t, address, onCore("0", command(nil, nginxArgs(a.t, servers)...)))
	return &contender{process: server, name: "plain nginx", session: like.session, cookies: like.cookies}
}

func (a *arena) oauth2Proxy(name string, users int, logged bool, flags ...string) *contender {
	if _, err := exec.LookPath("oauth2-proxy"); err != nil {
		a.t.Fatal("oauth2-proxy is not installed: bash e2e/install.sh bench")
	}
	const callback = "/oauth2/callback"
	address, rules := freeAddress(), a.Broker.Rules()
	serve := command(nil, "oauth2-proxy", "--provider=oidc", "--oidc-issuer-url="+rules.Issuer,
		"--client-id="+rules.ClientID, "--client-secret="+rules.ClientSecret, "--cookie-secret="+a.Secret[:32], "--cookie-secure=false",
		"--email-domain=*", "--oidc-email-claim=sub", "--scope=openid", "--prompt=login", "--code-challenge-method=S256", "--insecure-oidc-skip-nonce=false",
		"--http-address="+address, "--redirect-url=http://"+address+callback, "--upstream=http://"+a.frontend, "--skip-provider-button",
		"--request-logging="+strconv.FormatBool(logged), "--auth-logging=false")
	if serve.Args = append(serve.Args, flags...); logged {
		serve = loggingTo(write(a.t, "oauth2-proxy.log", ""), serve)
	}
	server := start(a.t, address, onCore("0", serve))
	return &contender{process: server, name: name, session: probe{"/oauth2/userinfo", standin.Subject(userName(0))}, cookies: a.rivalLogins(server, callback, users)}
}

func (a *arena) modAuthOpenIDC(users int, logged bool) *contender {
	if _, err := exec.LookPath("apache2"); err != nil {
		a.t.Fatal("Apache is not installed: bash e2e/install.sh bench")
	}
	const callback = "/oidc/callback"
	address, rules := freeAddress(), a.Broker.Rules()
	environ := []string{
		"ADDRESS=" + address, "FRONTEND=" + a.frontend, "CALLBACK=" + callback, "RUN_DIR=" + a.t.TempDir(), "PASSPHRASE=" + a.Secret,
		"ISSUER=" + rules.Issuer, "CLIENT_ID=" + rules.ClientID, "CLIENT_SECRET=" + rules.ClientSecret, "CLIENT_AUTH=" + rules.Auth,
		// A login takes three entries, and a full cache drops sessions.
		"CACHE_ENTRIES=" + strconv.Itoa(3*users+500), "LOGGED=" + strconv.FormatBool(logged),
	}
	// -X keeps it to one process, which suits one core and holds all of its memory.
	server := start(a.t, address, onCore("0", command(environ, "apache2", "-X", "-d", ".", "-f", "peers/apache.conf")))
	a.t.Cleanup(server.kill) // With -X it outlives SIGTERM.
	return &contender{
		process: server, name: "mod_auth_openidc", session: probe{callback + "?info=json", standin.Subject(userName(0))},
		cookies: a.rivalLogins(server, callback, users),
		leeway:  128, // It sets each user's cookie again once a minute.
	}
}
