//go:build e2e

package e2e

import (
	"net/http/httptest"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// redisServer saves only when it is told to.
type redisServer struct {
	*process
	commandLine []string
}

func startRedis(t testing.TB, address string, args ...string) *redisServer {
	t.Helper()
	line := append([]string{"redis-server", "--bind", "127.0.0.1", "--port", portOf(address), "--save", "", "--dir", t.TempDir()}, args...)
	return &redisServer{start(t, address, command(nil, line...)), line}
}

// crash starts it again from its last snapshot.
func (s *redisServer) crash(t testing.TB) {
	s.kill()
	s.process = start(t, s.address, command(nil, s.commandLine...))
}

func (p *process) ask(t testing.TB, words ...string) string {
	t.Helper()
	return strings.TrimSpace(output(t, command(nil, append([]string{"redis-cli", "-p", portOf(p.address)}, words...)...)))
}

func (p *process) await(t testing.TB, answer string, words ...string) {
	t.Helper()
	eventually(t, "Redis to say "+answer, func() bool { return strings.Contains(p.ask(t, words...), answer) })
}

func startSentinel(t testing.TB, master *redisServer) *process {
	address := freeAddress()
	settings := write(t, "sentinel.conf", "bind 127.0.0.1\nport "+portOf(address)+"\nsentinel monitor main 127.0.0.1 "+portOf(master.address)+" 1\n"+
		"sentinel down-after-milliseconds main 2000\nsentinel failover-timeout main 3000\n")
	return start(t, address, command(nil, "redis-server", settings, "--sentinel"))
}

func sentinelURL(sentinel *process) string {
	return "redis+sentinel://" + sentinel.address + "?master_name=main"
}

func startCluster(t testing.TB) (shards []*redisServer) {
	create := []string{"redis-cli", "--cluster-yes", "--cluster", "create"}
	for range 3 {
		shard := startRedis(t, freeAddress(), "--cluster-enabled", "yes", "--cluster-port", portOf(freeAddress()))
		shards, create = append(shards, shard), append(create, shard.address)
	}
	output(t, command(nil, create...))
	for _, shard := range shards {
		shard.await(t, "cluster_state:ok", "cluster", "info")
	}
	return shards
}

func clusterURL(shards []*redisServer) string {
	return "redis+cluster://" + shards[0].address + "?addr=" + shards[1].address
}

// replica is a gateway with Redis, and the address of its admin listener.
type replica struct {
	*process
	admin string
}

func (w *world) replica(address string, redis *redisServer) replica {
	return w.replicaOn(address, "redis://"+redis.address)
}

func (w *world) replicaOn(address, redisURL string) replica {
	admin := freeAddress()
	return replica{w.serveAt(address, "PORTNER_REDIS_URL="+redisURL, "PORTNER_ADMIN_LISTEN="+admin), admin}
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
			return []string{"REDIS_UNDER_TEST=" + sentinelURL(startSentinel(t, startRedis(t, freeAddress())))}
		},
		"Cluster": func(t *testing.T) []string {
			return []string{"REDIS_UNDER_TEST=" + clusterURL(startCluster(t))}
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
	for name, out := range map[string]func(*testing.T, *redisServer) (restore func()){
		"stopped": func(t *testing.T, store *redisServer) func() {
			_ = store.stop()
			return func() { startRedis(t, store.address) }
		},
		"hanging": func(_ *testing.T, store *redisServer) func() {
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

func (w *world) check(redisURL string) *exec.Cmd {
	return command(append(w.Environ(), "PORTNER_REDIS_URL="+redisURL), binary, "check")
}

func TestARedisThatEvictsIsWarnedOf(t *testing.T) {
	w, address := newWorld(t), freeAddress()
	early := w.replicaOn(w.address, "redis://"+address)
	early.awaitRedis(t, 1)
	store := startRedis(t, address, "--maxmemory", "64mb", "--maxmemory-policy", "volatile-lru", "--rename-command", "CONFIG", "SETTINGS")
	early.awaitLog(t, "maxmemory-policy is volatile-lru")

	check := func() string { return output(t, w.check("redis://"+address)) }
	journey.Contains(t, check(), "warn  eviction", "volatile-lru", "noeviction")
	store.ask(t, "settings", "set", "maxmemory", "0")
	journey.Contains(t, check(), "ok    eviction")
	store.ask(t, "settings", "set", "maxmemory", "64mb", "maxmemory-policy", "noeviction")
	journey.Contains(t, check(), "ok    eviction")
	store.ask(t, "acl", "setuser", "default", "-info")
	journey.Contains(t, check(), "ok    Redis", "warn  eviction", "+info")
}

func TestAClusterIsCheckedAsOne(t *testing.T) {
	w, shards := newWorld(t), startCluster(t)
	for _, shard := range shards {
		journey.Contains(t, failure(t, w.check("redis://"+shard.address)), "one node of a cluster", "redis+cluster://")
	}
	journey.Contains(t, failure(t, w.check("redis://"+shards[0].address+"/2")), "one node of a cluster")
	w.replica(w.address, shards[0]).awaitLog(t, "redis+cluster://")

	journey.Contains(t, output(t, w.check(clusterURL(shards))), "ok    eviction")
	shards[2].ask(t, "config", "set", "maxmemory", "64mb", "maxmemory-policy", "allkeys-lfu")
	journey.Contains(t, output(t, w.check(clusterURL(shards))), shards[2].address+": maxmemory-policy is allkeys-lfu")
}

func TestTheACLLineInTheDocsIsEnough(t *testing.T) {
	line := regexp.MustCompile(`(?m)^ACL SETUSER portner .*$`).FindString(read(t, "../docs/operating.md"))
	for _, database := range []string{"0", "2"} {
		w, store := newWorld(t), startRedis(t, freeAddress())
		journey.Equal(t, "Redis's answer", store.ask(t, strings.Fields(line)...), "OK")
		url := "redis://portner:password@" + store.address + "/" + database
		journey.Contains(t, output(t, w.check(url)), "ok    Redis", "ok    eviction")

		one, two := w.replicaOn(w.address, url), w.replicaOn(freeAddress(), url)
		w.accessLife(2 * time.Second)
		b := w.loggedIn(pupil, "pupil")
		eventually(t, "a refresh", func() bool { return b.Is(pupil).IsLoggedIn && w.Broker.Tally().Refreshes > 0 })
		w.loggedOut().CopyTo(w.via(two.process)).Is(anonymous)
		journey.Lacks(t, one.log.String()+two.log.String(), "WARN", "ERROR")
		journey.Equal(t, "commands that Redis refused", store.ask(t, "acl", "log"), "")
	}
}
