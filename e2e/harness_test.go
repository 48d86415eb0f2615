//go:build e2e

// Package e2e runs the real binary against software that we did not write.
package e2e

import (
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const anonymous, pupil, patron = "anonymous", "unilogin", "adgangsplatformen"

var (
	binary     string
	transport  = outside.NewTransport()
	inParallel = journey.InParallel
)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "portner-e2e")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	conda, _ := filepath.Abs("../.bin/conda/bin") // Where install.sh puts Traefik.
	_ = os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin:"+conda)
	binary = filepath.Join(dir, "portner")
	build := exec.Command("go", "build", "-trimpath", "-ldflags=-s -w", "-o", binary, "../cmd/portner")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		log.Panicf("%v\n%s", err, output)
	}
	m.Run()
}

// lastPort stays below the range that the kernel gives to outgoing connections,
// so a port is still free when its program starts, or starts again.
var lastPort atomic.Int64

func freeAddress() string {
	for {
		address := "127.0.0.1:" + strconv.FormatInt(12000+lastPort.Add(1), 10)
		if listener, err := net.Listen("tcp", address); err == nil {
			_ = listener.Close()
			return address
		}
	}
}

func portOf(address string) string { return address[strings.LastIndexByte(address, ':')+1:] }

// eventually waits for something that must happen. Its limit is no measure of speed.
func eventually(t testing.TB, what string, happened func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !happened(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

func write(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func read(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func command(environ []string, args ...string) *exec.Cmd {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Env = append(os.Environ(), environ...)
	return cmd
}

func output(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd.Args[0], err, out)
	}
	return string(out)
}

// process is a server that a test has started, and stops when it ends.
type process struct {
	*os.Process
	address string
	log     *journey.Log
	stop    func() error
}

func start(t testing.TB, address string, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{address: address, log: &journey.Log{}}
	cmd.Stdout, cmd.Stderr = p.log, p.log
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	p.Process = cmd.Process
	p.stop = sync.OnceValue(func() error {
		_, _ = p.Signal(syscall.SIGCONT), p.Signal(syscall.SIGTERM)
		return cmd.Wait()
	})
	t.Cleanup(func() {
		if _ = p.stop(); t.Failed() {
			text := p.log.String()
			t.Logf("%s said:\n%s", filepath.Base(cmd.Args[0]), text[max(0, len(text)-4000):])
		}
	})
	eventually(t, cmd.Args[0]+" to listen", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return p
}

// kill gives it no time to save anything.
func (p *process) kill() {
	_ = p.Kill()
	_ = p.stop()
}

func (p *process) awaitLog(t testing.TB, text string) {
	t.Helper()
	eventually(t, "the log to say "+text, func() bool { return strings.Contains(p.log.String(), text) })
}

// failure returns what a command says as it fails.
func failure(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	out, _ := cmd.CombinedOutput()
	journey.Equal(t, "exit status", cmd.ProcessState.ExitCode(), 1)
	return string(out)
}

// world is the stand-ins on real sockets, and a site whose first gateway listens at its base URL.
type world struct {
	*standin.World
	t       testing.TB
	address string
	broker  *journey.Switch
}

func newWorld(t testing.TB) *world {
	servers := make([]*httptest.Server, 4)
	for i := range servers {
		servers[i] = httptest.NewUnstartedServer(nil)
	}
	at := func(i int) string { return "http://" + servers[i].Listener.Addr().String() }
	w := &world{t: t, address: freeAddress()}
	w.World = standin.NewWorld(standin.URLs{Site: "http://" + w.address, Broker: at(0), STIL: at(1), CMS: at(2), API: at(3)})
	w.broker = &journey.Switch{Handler: w.Broker}
	for i, handler := range []http.Handler{w.broker, w.STIL, w.CMS, w.API} {
		servers[i].Config.Handler = handler
		servers[i].Start()
		t.Cleanup(servers[i].Close)
	}
	return w
}

func (w *world) serveCommand(address string, environ ...string) *exec.Cmd {
	return command(append(append(w.Environ(), "PORTNER_LISTEN="+address, "PORTNER_ACCESS_LOG=false"), environ...), binary, "serve")
}

func (w *world) serve(environ ...string) *process { return w.serveAt(w.address, environ...) }

func (w *world) serveAt(address string, environ ...string) *process {
	w.t.Helper()
	return start(w.t, address, w.serveCommand(address, environ...))
}

func (w *world) browser() *journey.Browser { return journey.NewBrowser(w.t, transport, w.URLs.Site) }

func (w *world) loggedIn(provider, user string) *journey.Browser {
	w.t.Helper()
	b := w.browser()
	b.Login(provider, user)
	b.Is(provider)
	return b
}

func (w *world) accessLife(life time.Duration) {
	w.Broker.Adjust(func(rules *standin.Rules) { rules.AccessLife = life })
}

// loggedOut returns a copy of the cookies of a pupil who has since logged out.
func (w *world) loggedOut() *journey.Browser {
	w.t.Helper()
	b := w.loggedIn(pupil, "pupil")
	b.Copy().Get("/auth/logout")
	return b
}

// balancer sends the site's requests to a replica that choose names.
type balancer struct {
	site   string
	choose func() string
}

func (b balancer) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.URL.Host == b.site {
		r = r.Clone(r.Context())
		r.URL.Host = b.choose()
	}
	return transport.RoundTrip(r)
}

func (w *world) via(replica *process) http.RoundTripper {
	return balancer{w.address, func() string { return replica.address }}
}

// metric reads one sample from an admin listener.
func metric(t testing.TB, admin, name string) float64 {
	t.Helper()
	_, rest, _ := strings.Cut(journey.NewBrowser(t, transport, "http://"+admin).Get("/metrics").Body, "\n"+name+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		t.Fatalf("there is no metric %s", name)
	}
	return value
}
