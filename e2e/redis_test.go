//go:build e2e

package e2e

import (
	"net/http/httptest"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portner/portner/internal/journey"
	"github.com/portner/portner/internal/standin"
)

// startRedis starts one that keeps nothing on disk.
func startRedis(t testing.TB, address string, args ...string) *process {
	t.Helper()
	return start(t, address, command(nil, append([]string{"redis-server", "--bind", "127.0.0.1", "--port", portOf(address), "--save", "", "--dir", t.TempDir()}, args...)...))
}

// replica is a gateway with Redis, and the address of its admin listener.
type replica struct {
	*process
	admin string
}

func (w *world) replica(address string, redis *process) replica {
	admin := freeAddress()
	return replica{w.serveAt(address, "PORTNER_REDIS_URL=redis://"+redis.address, "PORTNER_ADMIN_LISTEN="+admin), admin}
}

func (r replica) awaitRedis(t testing.TB, down float64) {
	eventually(t, "the replica to notice Redis", func() bool { return metric(t, r.admin, "portner_redis_down") == down })
}

func TestEveryKindOfRedisConforms(t *testing.T) {
	for name, setUp := range map[string]func(*testing.T) []string{
		"plain": func(t *testing.T) []string {
			return []string{"REDIS_UNDER_TEST=redis://:pass%2Fword@" + startRedis(t, freeAddress(), "--requirepass", "pass/word").address + "/2"}
		},
		"TLS": func(t *testing.T) []string {
			lender := httptest.NewTLSServer(nil) // Its certificate is for loopback.
			lender.Close()
			certificate, address := write(t, "cert.pem", standin.CertificatePEM(lender.Certificate())), freeAddress()
			startRedis(t, address, "--port", "0", "--tls-port", portOf(address), "--tls-auth-clients", "no",
				"--tls-cert-file", certificate, "--tls-key-file", write(t, "key.pem", standin.PrivatePEM(lender.TLS.Certificates[0].PrivateKey)))
			return []string{"REDIS_UNDER_TEST=rediss://" + address, "SSL_CERT_FILE=" + certificate}
		},
		"Sentinel": func(t *testing.T) []string {
			master, address := startRedis(t, freeAddress()), freeAddress()
			settings := write(t, "sentinel.conf", "bind 127.0.0.1\nport "+portOf(address)+"\nsentinel monitor main 127.0.0.1 "+portOf(master.address)+" 1\n")
			start(t, address, command(nil, "redis-server", settings, "--sentinel"))
			return []string{"REDIS_UNDER_TEST=redis+sentinel://" + address + "?master_name=main"}
		},
		"Cluster": func(t *testing.T) []string {
			nodes := []string{freeAddress(), freeAddress(), freeAddress()}
			for _, node := range nodes {
				startRedis(t, node, "--cluster-enabled", "yes", "--cluster-port", portOf(freeAddress()))
			}
			output(t, command(nil, append(append([]string{"redis-cli", "--cluster", "create"}, nodes...), "--cluster-yes")...))
			for _, node := range nodes {
				eventually(t, "the cluster", func() bool {
					return strings.Contains(output(t, command(nil, "redis-cli", "-p", portOf(node), "cluster", "info")), "cluster_state:ok")
				})
			}
			return []string{"REDIS_UNDER_TEST=redis+cluster://" + nodes[0] + "?addr=" + nodes[1]}
		},
	} {
		t.Run(name, func(t *testing.T) {
			journey.Contains(t, output(t, command(setUp(t), "go", "test", "-count=1", "-v", "-run=TestRedisConforms", "../internal/ledger/store")), "--- PASS: TestRedisConforms ")
		})
	}
}

func TestTwoReplicasRefreshOnceAndShareALogout(t *testing.T) {
	w, store := newWorld(t), startRedis(t, freeAddress())
	replicas := []replica{w.replica(w.address, store), w.replica(freeAddress(), store)}
	w.accessLife(2 * time.Second)
	b := w.loggedIn(pupil, "pupil")
	before := b.Session().Expires
	w.accessLife(time.Hour)
	time.Sleep(2 * time.Second)

	w.broker.Delay("/token", 5*time.Second)
	inParallel(200, func(i int) { b.CopyTo(w.via(replicas[i%2].process)).Is(pupil) })
	for _, r := range replicas {
		eventually(t, "the old cookie to lead to the new tokens", func() bool { return b.CopyTo(w.via(r.process)).Is(pupil).Expires > before })
	}
	journey.Equal(t, "refreshes and reuses", [2]int{w.Broker.Tally().Refreshes, w.Broker.Tally().Reuses}, [2]int{1, 0})

	client := redis.NewClient(&redis.Options{Addr: store.address})
	defer client.Close()
	stored := func() (all string) {
		for _, key := range client.Keys(t.Context(), "*").Val() {
			journey.Equal(t, key+" is versioned and expires", strings.HasPrefix(key, "portner:1:") && client.PTTL(t.Context(), key).Val() > 0, true)
			all += key + " " + client.Get(t.Context(), key).Val() + "\n"
		}
		return all
	}
	journey.Contains(t, stored(), ":Fe26.2*")
	journey.Lacks(t, stored(), "pupil", "eyJhbGci", "refresh")

	b.Copy().Get("/auth/logout")
	journey.Lacks(t, stored(), "Fe26.2*")
	time.Sleep(time.Second)
	b.CopyTo(w.via(replicas[1].process)).Is(anonymous)
	b.CopyTo(w.via(w.replica(freeAddress(), store).process)).Is(anonymous)
}

func TestWhileRedisIsOut(t *testing.T) {
	for name, out := range map[string]func(*testing.T, *process) (restore func()){
		"stopped": func(t *testing.T, store *process) func() {
			_ = store.stop()
			return func() { startRedis(t, store.address) }
		},
		"hanging": func(_ *testing.T, store *process) func() {
			_ = store.Signal(syscall.SIGSTOP)
			return func() { _ = store.Signal(syscall.SIGCONT) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			w, store := newWorld(t), startRedis(t, freeAddress())
			one := w.replica(w.address, store)
			leaving, earlier := w.loggedIn(pupil, "pupil"), w.loggedIn(pupil, "pupil")
			earlier.Copy().Get("/auth/logout")
			w.accessLife(2 * time.Second)
			staying := w.loggedIn(pupil, "pupil")

			restore := out(t, store)
			two := w.replica(freeAddress(), store)
			one.awaitRedis(t, 1)
			two.awaitRedis(t, 1)
			time.Sleep(2 * time.Second)
			w.loggedIn(patron, "patron")
			inParallel(20, func(i int) { staying.CopyTo(w.via([]replica{one, two}[i%2].process)).Is(pupil) })
			journey.Equal(t, "refreshes with no lock to share", w.Broker.Tally().Refreshes, 0)

			copied, cookie := leaving.CopyTo(w.via(two.process)), leaving.Jar.Get("go-session")
			leaving.Get("/auth/logout")
			// As when a slow answer from the other replica writes the cookie back.
			leaving.Jar.Set(leaving.Get("/").URL, "go-session="+cookie.Value)
			leaving.CopyTo(w.via(two.process)).Is(anonymous)

			restore()
			one.awaitRedis(t, 0)
			two.awaitRedis(t, 0)
			copied.Is(anonymous)
			earlier.CopyTo(w.via(two.process)).Is(anonymous)
			eventually(t, "the refresh", func() bool { return staying.Is(pupil).IsLoggedIn && w.Broker.Tally().Refreshes > 0 })
		})
	}
}
