//go:build e2e

package e2e

import (
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestSignals(t *testing.T) {
	w, settings, arrived := newWorld(t), write(t, "portner.yaml", "site_name: Before"), make(chan struct{})
	frontend := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/slow" {
			close(arrived)
			time.Sleep(time.Second)
		}
	}))
	defer frontend.Close()
	gateway := w.serve("PORTNER_CONFIG="+settings, "PORTNER_UPSTREAM="+frontend.URL)
	b := w.loggedIn(pupil, "pupil")

	var reloaded atomic.Bool
	inParallel(5, func(i int) {
		for i > 0 && !reloaded.Load() {
			journey.Equal(t, "a page during reloads", b.Get("/user/profile").Status, http.StatusOK)
		}
		if i > 0 {
			return
		}
		defer reloaded.Store(true)
		for _, step := range [][3]string{{"site_name: [", "reload failed", "Before"}, {"site_name: After", `"reloaded"`, "After"}} {
			journey.Equal(t, "writing", os.WriteFile(settings, []byte(step[0]), 0o600), nil)
			_ = gateway.Signal(syscall.SIGHUP)
			eventually(t, step[1], func() bool { return strings.Contains(gateway.log.String(), step[1]) })
			journey.Contains(t, w.browser().Get("/auth/login").Body, step[2])
		}
	})

	go func() { <-arrived; _ = gateway.stop() }()
	journey.Equal(t, "a request across SIGTERM", b.Get("/slow").Status, http.StatusOK)
	journey.Equal(t, "exit", gateway.stop(), nil)
}

func TestDraining(t *testing.T) {
	w, admin, arrived, release := newWorld(t), freeAddress(), make(chan struct{}), make(chan struct{})
	frontend := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/slow" {
			close(arrived)
			<-release
		}
	}))
	defer frontend.Close()
	gateway := w.serve("PORTNER_DRAIN_DELAY=3s", "PORTNER_ADMIN_LISTEN="+admin, "PORTNER_UPSTREAM="+frontend.URL)
	gateway.awaitLog(t, "listening")
	b, probe := w.loggedIn(pupil, "pupil"), journey.NewBrowser(t, transport, "http://"+admin)
	toldToClose := func(path string) bool {
		response, err := (&http.Client{Transport: transport}).Get(w.URLs.Site + path)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		return response.Close
	}
	journey.Equal(t, "ready", probe.Get("/readyz").Status, http.StatusOK)
	journey.Equal(t, "told to close before", toldToClose("/"), false)
	slow := make(chan int)
	go func() { slow <- b.Copy().Get("/slow").Status }()
	<-arrived

	_ = gateway.Signal(syscall.SIGTERM)
	gateway.awaitLog(t, "draining")
	journey.Equal(t, "ready while draining", probe.Get("/readyz").Status, http.StatusServiceUnavailable)
	journey.Equal(t, "a page while draining", b.Get("/user/profile").Status, http.StatusOK)
	journey.Equal(t, "told to close", toldToClose("/") && toldToClose("/auth/session"), true)

	eventually(t, "the public listener to close", func() bool {
		conn, err := net.Dial("tcp", w.address)
		return err != nil || conn.Close() != nil
	})
	journey.Equal(t, "alive while a request runs", probe.Get("/healthz").Status, http.StatusOK)
	journey.Equal(t, "ready while a request runs", probe.Get("/readyz").Status, http.StatusServiceUnavailable)
	close(release)
	journey.Equal(t, "that request", <-slow, http.StatusOK)
	state, err := gateway.Wait()
	journey.Equal(t, "a clean exit", err == nil && state.Success(), true)
}

func TestCheckTriesRedis(t *testing.T) {
	w, store := newWorld(t), startRedis(t, freeAddress())
	environ := append(w.Environ(), "PORTNER_REDIS_URL=redis://"+store.address)
	journey.Contains(t, output(t, command(environ, binary, "check")), "ok    Redis", "ok    STIL")
	_ = store.stop()
	journey.Contains(t, failure(t, command(environ, binary, "check")), "FAIL  Redis", "check PORTNER_REDIS_URL")
}

func demoLogin(t *testing.T, program string) {
	address := freeAddress()
	cmd := command(nil, program, "demo", "--port", portOf(address))
	cmd.Dir = t.TempDir()
	start(t, address, cmd)
	b := journey.NewBrowser(t, transport, "http://localhost:"+portOf(address))
	journey.Contains(t, b.Login(pupil, "pupil").Body, "pupil0001")
}

func TestAnArchiveUnpacksAndRuns(t *testing.T) {
	dir := t.TempDir()
	release := command(nil, "go", "run", "./cmd/portner/internal/release", dir, runtime.GOOS+"/"+runtime.GOARCH)
	release.Dir = ".."
	output(t, release)
	unpack := command(nil, "sh", "-c", "sha256sum --check SHA256SUMS && tar xzf *.tar.gz --strip-components 1")
	unpack.Dir = dir
	output(t, unpack)
	journey.Contains(t, output(t, command(nil, "go", "version", "-m", filepath.Join(dir, "portner"))), "CGO_ENABLED=0")
	demoLogin(t, filepath.Join(dir, "portner"))
}

func TestInstallingFromAClone(t *testing.T) {
	root, _ := filepath.Abs("..")
	clone, bin := t.TempDir(), t.TempDir()
	output(t, command(nil, "git", "clone", "--quiet", "file://"+root, clone))
	install := command([]string{"GOBIN=" + bin}, "go", "install", "./cmd/portner")
	install.Dir = clone
	output(t, install)
	journey.Equal(t, "removing the clone", os.RemoveAll(clone), nil)
	demoLogin(t, filepath.Join(bin, "portner"))
}
