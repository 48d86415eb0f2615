//go:build e2e && linux

package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"syscall"
	"testing"

	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// container is an unpacked image, and what its config tells a runtime to start.
type container struct {
	root    string
	Process struct {
		User      struct{ UID, GID uint32 }
		Args, Env []string
		Cwd       string
	}
}

// packageTrusting builds the release for this machine, with roots as the machine's CA bundle.
func packageTrusting(t *testing.T, roots string) (dist string) {
	dist = t.TempDir()
	release := command([]string{"SSL_CERT_FILE=" + roots}, "go", "run", "./cmd/portner/internal/release", dist, "linux/"+runtime.GOARCH)
	release.Dir = ".."
	output(t, release)
	return dist
}

// unpack has skopeo choose this machine's image and check its digests, and umoci lay it out for a runtime.
func unpack(t *testing.T, archive string) *container {
	dir := t.TempDir()
	chosen, bundle := filepath.Join(dir, "chosen:image"), filepath.Join(dir, "bundle")
	output(t, command(nil, "skopeo", "copy", "oci-archive:"+archive, "oci:"+chosen))
	output(t, command(nil, "umoci", "unpack", "--rootless="+strconv.FormatBool(os.Getuid() != 0), "--image", chosen, bundle))
	c := &container{root: filepath.Join(bundle, "rootfs")}
	if err := json.Unmarshal([]byte(read(t, filepath.Join(bundle, "config.json"))), c); err != nil {
		t.Fatal(err)
	}
	return c
}

// command sees the image's files alone, and none of this process's variables.
func (c *container) command(environ []string, args ...string) *exec.Cmd {
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Env, cmd.Dir = slices.Concat(c.Process.Env, environ), c.Process.Cwd
	user := c.Process.User
	cmd.SysProcAttr = &syscall.SysProcAttr{Chroot: c.root, Credential: &syscall.Credential{Uid: user.UID, Gid: user.GID}}
	if os.Getuid() != 0 {
		// The image's user is then this one, who owns all the files. So only root's run tests their modes.
		cmd.SysProcAttr.Cloneflags = syscall.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{ContainerID: int(user.UID), HostID: os.Getuid(), Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{ContainerID: int(user.GID), HostID: os.Getgid(), Size: 1}}
	}
	return cmd
}

func TestALoginFromTheImage(t *testing.T) {
	ca, address := newAuthority(t), freeAddress()
	dist := packageTrusting(t, ca.file)
	sums := read(t, filepath.Join(dist, "SHA256SUMS"))
	journey.Contains(t, sums, "_image.tar\n")
	journey.Equal(t, "the sums of a second build", read(t, filepath.Join(packageTrusting(t, ca.file), "SHA256SUMS")), sums)
	archives, _ := filepath.Glob(filepath.Join(dist, "*_image.tar"))
	if len(archives) != 1 {
		t.Fatalf("expected one image, got %q", archives)
	}
	image := unpack(t, archives[0])
	journey.Equal(t, "the user", image.Process.User.UID, 65532)
	if out, err := image.command(nil, image.Process.Args[0], "version").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s\nEntering the image takes root, or user namespaces. Without either, give go test -exec 'sudo -E env PATH=%s'", err, out, os.Getenv("PATH"))
	}

	var provider *standin.Broker
	ready := make(chan struct{})
	serveProvider := func(w http.ResponseWriter, r *http.Request) { <-ready; provider.ServeHTTP(w, r) }
	provider = standin.NewOpenID(ca.server(serveProvider), "http://"+address+"/auth/callback/staff")
	close(ready)
	rules := provider.Rules()
	settings := func(issuer string) []string {
		yaml := "providers: {staff: {type: oidc, issuer: '" + issuer + "', client_id: " + rules.ClientID + ", client_secret: '${CLIENT_SECRET}'}}"
		journey.Equal(t, "writing", os.WriteFile(filepath.Join(image.root, "portner.yaml"), []byte(yaml), 0o600), nil)
		journey.Equal(t, "sharing", os.Chmod(filepath.Join(image.root, "portner.yaml"), 0o644), nil)
		return []string{"PORTNER_CONFIG=portner.yaml", "CLIENT_SECRET=" + rules.ClientSecret, "PORTNER_LISTEN=" + address, "PORTNER_ADMIN_LISTEN=" + freeAddress(),
			"PORTNER_BASE_URL=http://" + address, "PORTNER_SESSION_SECRET=a secret of at least thirty-two characters"}
	}
	stranger := newAuthority(t).server(serveProvider)
	journey.Contains(t, failure(t, image.command(settings(stranger), image.Process.Args[0], "check")), unknownCA)

	environ := settings(rules.Issuer)
	gateway := start(t, address, image.command(environ, image.Process.Args...))
	gateway.awaitLog(t, "memory alone")
	journey.Equal(t, "exit with no data folder", gateway.stop(), nil)

	environ = append(environ, "PORTNER_DATA_DIR=/data", tokensOnServer)
	gateway = start(t, address, image.command(environ, image.Process.Args...))
	trusting := outside.NewTransport()
	trusting.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
	trusting.TLSClientConfig.RootCAs.AddCert(ca.root)
	b := journey.NewBrowser(t, trusting, "http://"+address)
	b.Login("staff", "staff")
	b.Is("staff")
	journey.Equal(t, "exit", gateway.stop(), nil)

	gateway = start(t, address, image.command(environ, image.Process.Args...))
	b.Is("staff")
	journey.Lacks(t, gateway.log.String(), "WARN", "ERROR")
	gateway.kill()

	// The session did depend on the folder.
	journey.Equal(t, "removing the ledger", os.Remove(filepath.Join(image.root, "data/ledger.db")), nil)
	start(t, address, image.command(environ, image.Process.Args...))
	eventually(t, "the session to end", func() bool { return !b.Session().IsLoggedIn })
}
