//go:build e2e

package e2e

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const unknownCA = "CA that this machine does not know; name that CA in PORTNER_CA_FILE (ca_file)"

// authority is a private CA.
type authority struct {
	t    testing.TB
	root *x509.Certificate
	file string
}

func newAuthority(t testing.TB) *authority {
	a := &authority{t: t, root: &x509.Certificate{Subject: pkix.Name{CommonName: rand.Text()}, IsCA: true, BasicConstraintsValid: true}}
	a.root = a.sign(a.root)
	a.file = write(t, "ca.pem", standin.CertificatePEM(a.root))
	return a
}

func (a *authority) sign(template *x509.Certificate) *x509.Certificate {
	template.NotAfter = time.Now().Add(time.Hour)
	der, err := x509.CreateCertificate(rand.Reader, template, a.root, standin.ClientKey().Public(), standin.ClientKey())
	if err != nil {
		a.t.Fatal(err)
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		a.t.Fatal(err)
	}
	return certificate
}

func (a *authority) issue(host string) *x509.Certificate {
	if address := net.ParseIP(host); address != nil {
		return a.sign(&x509.Certificate{IPAddresses: []net.IP{address}})
	}
	return a.sign(&x509.Certificate{DNSNames: []string{host}})
}

func (a *authority) server(handler http.HandlerFunc) string {
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{a.issue("127.0.0.1").Raw}, PrivateKey: standin.ClientKey()}}}
	server.StartTLS()
	a.t.Cleanup(server.Close)
	return server.URL
}

func TestAPrivateCA(t *testing.T) {
	ca, system, heard := newAuthority(t), newAuthority(t), &journey.Log{}
	w := &world{t: t, address: freeAddress()}
	ready := make(chan struct{})
	w.World = standin.NewWorld(standin.URLs{
		Site:   "http://" + w.address,
		Broker: ca.server(func(rw http.ResponseWriter, r *http.Request) { <-ready; w.Broker.ServeHTTP(rw, r) }),
		CMS:    ca.server(func(rw http.ResponseWriter, r *http.Request) { <-ready; w.CMS.ServeHTTP(rw, r) }),
		API:    ca.server(func(rw http.ResponseWriter, r *http.Request) { <-ready; w.API.ServeHTTP(rw, r) }),
		STIL:   ca.server(func(rw http.ResponseWriter, r *http.Request) { <-ready; w.STIL.ServeHTTP(rw, r) }),
	})
	close(ready)
	listen := func(rw http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(heard, r.URL.Path+" ")
		_, _ = io.WriteString(rw, "{}")
	}
	environ := append(w.Environ(), "SSL_CERT_FILE="+system.file,
		"PORTNER_REDIS_URL=rediss://"+ca.startRedis("127.0.0.1").address,
		"PORTNER_UPSTREAM="+ca.server(listen), "PORTNER_LOGIN_HOOK_URL="+ca.server(listen)+"/hook", "PORTNER_LOGIN_HOOK_SECRET="+w.Secret,
		"PORTNER_SERVICE_PUBLIC_URL="+system.server(listen), "PORTNER_SERVICE_STRANGER_URL="+newAuthority(t).server(listen))

	report := failure(t, command(environ, binary, "check"))
	for _, topic := range []string{"Redis", "CMS settings", "library token", "unilogin", "STIL"} {
		_, rest, _ := strings.Cut(report, "FAIL  "+topic)
		cause, rest, _ := strings.Cut(rest, "\n")
		remedy, _, _ := strings.Cut(rest, "\n")
		journey.Contains(t, topic+cause+remedy, "unknown authority", unknownCA)
	}
	environ = append(environ, "PORTNER_CA_FILE="+ca.file)
	journey.Contains(t, output(t, command(environ, binary, "check")), "ok    Redis", "ok    CMS", "ok    unilogin", "ok    STIL")

	admin, roots := freeAddress(), x509.NewCertPool()
	gateway := replica{w.serve(append(environ, "PORTNER_ADMIN_LISTEN="+admin)...), admin}
	roots.AddCert(ca.root)
	trusting := outside.NewTransport()
	trusting.TLSClientConfig = &tls.Config{RootCAs: roots}
	b := journey.NewBrowser(t, trusting, w.URLs.Site)
	b.Login(pupil, "pupil")
	b.Is(pupil)
	journey.Contains(t, b.Get("/ap-service/demo/whoami").Body, "Token: ")
	journey.Equal(t, "a service under one of the system's roots", b.Get("/ap-service/public/known").Status, http.StatusOK)
	journey.Equal(t, "a service under neither", b.Get("/ap-service/stranger/unknown").Status, http.StatusBadGateway)
	journey.Contains(t, heard.String(), "/hook", "/user/profile", "/known")
	gateway.awaitRedis(t, 0)

	_ = gateway.Signal(syscall.SIGHUP)
	gateway.awaitLog(t, `"reloaded"`)
	journey.Equal(t, "writing", os.WriteFile(ca.file, []byte(read(t, newAuthority(t).file)), 0o600), nil)
	_ = gateway.Signal(syscall.SIGHUP)
	gateway.awaitLog(t, "ca_file change only with a restart")
	journey.Equal(t, "a page after the refused reload", b.Get("/user/profile").Status, http.StatusOK)
}

// redisFlags make a node speak TLS alone, with a certificate for host.
func (a *authority) redisFlags(address, host string) []string {
	return []string{
		"--port", "0", "--tls-port", portOf(address), "--tls-auth-clients", "no", "--tls-replication", "yes", "--tls-cluster", "yes", "--tls-ca-cert-file", a.file,
		"--tls-cert-file", write(a.t, "cert.pem", standin.CertificatePEM(a.issue(host))), "--tls-key-file", write(a.t, "key.pem", standin.PrivatePEM(standin.ClientKey())),
	}
}

func (a *authority) startRedis(host string, args ...string) *redisServer {
	address := freeAddress()
	return startRedis(a.t, address, append(a.redisFlags(address, host), args...)...)
}

// startSentinel is localhost, and names its master by address.
func (a *authority) startSentinel(masterCertificate string) (url string) {
	address := freeAddress()
	settings := write(a.t, "sentinel.conf", "bind 127.0.0.1\nsentinel monitor main 127.0.0.1 "+portOf(a.startRedis(masterCertificate).address)+" 1\n")
	start(a.t, address, command(nil, append([]string{"redis-server", settings, "--sentinel"}, a.redisFlags(address, "localhost")...)...))
	return "rediss+sentinel://localhost:" + portOf(address) + "?master_name=main"
}

// startCluster has a first node that is localhost, and a second, named by address, with all the slots.
func (a *authority) startCluster(shardCertificate string) (url string) {
	cli := func(node *redisServer, words ...string) string {
		return output(a.t, command(nil, append([]string{"redis-cli", "--tls", "--cacert", a.file, "-p", portOf(node.address)}, words...)...))
	}
	bus := portOf(freeAddress())
	shard := a.startRedis(shardCertificate, "--cluster-enabled", "yes", "--cluster-port", bus)
	first := a.startRedis("localhost", "--cluster-enabled", "yes", "--cluster-port", portOf(freeAddress()))
	cli(shard, "cluster", "addslotsrange", "0", "16383")
	cli(first, "cluster", "meet", "127.0.0.1", portOf(shard.address), bus)
	eventually(a.t, "the cluster to form", func() bool {
		return strings.Count(cli(first, "cluster", "info")+cli(shard, "cluster", "info"), "cluster_state:ok") == 2
	})
	return "rediss+cluster://localhost:" + portOf(first.address)
}

func TestEachRedisNodeHasItsOwnCertificate(t *testing.T) {
	for kind, start := range map[string]func(*authority, string) string{"Sentinel": (*authority).startSentinel, "Cluster": (*authority).startCluster} {
		for name, c := range map[string]struct{ certificate, says string }{
			"its own name":          {"127.0.0.1", "ok    Redis"},
			"the first host's name": {"localhost", "ok    Redis"},
			"another name":          {"other.test", "cannot validate certificate for 127.0.0.1"},
		} {
			t.Run(kind+" with "+name, func(t *testing.T) {
				t.Parallel()
				ca := newAuthority(t)
				environ := append(newWorld(t).Environ(), "PORTNER_REDIS_URL="+start(ca, c.certificate))
				journey.Contains(t, failure(t, command(environ, binary, "check")), "FAIL  Redis", unknownCA)
				for _, variable := range []string{"SSL_CERT_FILE=", "PORTNER_CA_FILE="} {
					report, _ := command(append(environ, variable+ca.file), binary, "check").CombinedOutput()
					journey.Contains(t, string(report), c.says)
				}
			})
		}
	}
}
