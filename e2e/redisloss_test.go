//go:build e2e

package e2e

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

// revocations counts the logouts that a server holds.
func (p *process) revocations(t testing.TB) int {
	return strings.Count(p.ask(t, "keys", "portner:1:ended:*"), "portner:")
}

func (p *process) awaitEnds(t testing.TB, want int) {
	t.Helper()
	eventually(t, "the logouts to be written back", func() bool { return p.revocations(t) == want })
}

// awaitReplicas waits until so many have subscribed, and have had time to read the earlier ends.
func (p *process) awaitReplicas(t testing.TB, count string) {
	t.Helper()
	p.await(t, "\n"+count, "pubsub", "numsub", "portner:1:ends:0")
	time.Sleep(time.Second)
}

func TestARestartFromASnapshotLosesNoLogout(t *testing.T) {
	w, store := newWorld(t), startRedis(t, freeAddress())
	one := w.replica(w.address, store)
	var copies []*journey.Browser
	for _, wait := range []time.Duration{0, 1200 * time.Millisecond} { // Before the next probe, and after.
		one.awaitRedis(t, 0)
		b := w.loggedIn(pupil, "pupil")
		store.ask(t, "save")
		b.Copy().Get("/auth/logout")
		held := store.revocations(t)
		time.Sleep(wait)
		store.crash(t)
		store.awaitEnds(t, held)
		copies = append(copies, b)
	}
	one.kill()
	w.replica(w.address, store)
	for _, copied := range copies {
		copied.Is(anonymous)
	}
}

func TestOneShardsLossIsWrittenBack(t *testing.T) {
	w, shards := newWorld(t), startCluster(t)
	one := w.replicaOn(w.address, clusterURL(shards))
	for _, shard := range shards {
		shard.ask(t, "save")
	}
	var copies []*journey.Browser
	for _, shard := range shards {
		for shard.revocations(t) == 0 {
			copies = append(copies, w.loggedOut())
		}
	}
	time.Sleep(1200 * time.Millisecond) // From now on only the counters can show a loss.
	held := shards[2].revocations(t)
	shards[2].crash(t)
	shards[2].awaitEnds(t, held)
	for _, shard := range shards[:2] {
		one.awaitRedis(t, 0)
		held := shard.revocations(t)
		shard.ask(t, "flushall") // No connection breaks.
		shard.awaitEnds(t, held)
	}

	one.kill()
	w.replicaOn(w.address, clusterURL(shards))
	for _, copied := range copies {
		copied.Is(anonymous)
	}
}

func TestAFailoverToALaggingReplica(t *testing.T) {
	w, master := newWorld(t), startRedis(t, freeAddress(), "--repl-diskless-sync-delay", "0")
	standby := startRedis(t, freeAddress(), "--replicaof", "127.0.0.1", portOf(master.address))
	standby.await(t, "master_link_status:up", "info", "replication")
	sentinel := startSentinel(t, master)
	sentinel.await(t, "master-link-status\nok", "sentinel", "replicas", "main")
	one, two := w.replicaOn(w.address, sentinelURL(sentinel)), w.replicaOn(freeAddress(), sentinelURL(sentinel))
	w.accessLife(2 * time.Second)
	staying := w.loggedIn(pupil, "pupil")
	w.accessLife(time.Hour)
	time.Sleep(2 * time.Second)

	// The standby falls behind: it is cut off, and cannot get in again.
	standby.ask(t, "config", "set", "masterauth", "wrong")
	master.ask(t, "client", "kill", "type", "replica")
	renewed, copied := staying.Copy().Is(pupil).Expires, w.loggedOut()
	time.Sleep(1200 * time.Millisecond)
	held := master.revocations(t)
	journey.Equal(t, "the standby lags", held > 0 && standby.revocations(t) == 0, true)

	master.kill()
	sentinel.await(t, portOf(standby.address), "sentinel", "get-master-addr-by-name", "main")
	standby.awaitEnds(t, held)
	two.awaitRedis(t, 0)
	journey.Equal(t, "the old cookie leads to the new tokens", staying.CopyTo(w.via(two.process)).Is(pupil).Expires, renewed)
	journey.Equal(t, "refreshes and reuses", [2]int{w.Broker.Tally().Refreshes, w.Broker.Tally().Reuses}, [2]int{1, 0})
	copied.CopyTo(w.via(w.replicaOn(freeAddress(), sentinelURL(sentinel)).process)).Is(anonymous)

	one.awaitRedis(t, 0)
	standby.awaitReplicas(t, "3")
	later := w.loggedOut()
	standby.kill()
	later.CopyTo(w.via(two.process)).Is(anonymous)
}

func TestALogoutHoldsEverywhereWhenRedisGoesDownLater(t *testing.T) {
	w, store := newWorld(t), startRedis(t, freeAddress())
	one, running := w.replica(w.address, store), w.replica(freeAddress(), store)
	store.awaitReplicas(t, "2")
	staying, copied := w.loggedIn(pupil, "pupil"), w.loggedOut()
	startedSince := w.replica(freeAddress(), store)
	store.awaitReplicas(t, "3")
	journey.Equal(t, "degraded while idle", metric(t, running.admin, "portner_redis_down"), 0)
	one.kill()
	store.kill()
	for _, r := range []replica{running, startedSince} {
		copied.CopyTo(w.via(r.process)).Is(anonymous)
		staying.CopyTo(w.via(r.process)).Is(pupil)
	}
}

func TestARedisUserWithTheLeastRights(t *testing.T) {
	w, store := newWorld(t), startRedis(t, freeAddress())
	store.ask(t, strings.Fields("acl setuser gateway on >password ~portner:* resetchannels +get +set +del +eval +evalsha")...)
	url := "redis://gateway:password@" + store.address
	one, two := w.replicaOn(w.address, url), w.replicaOn(freeAddress(), url)
	copied := w.loggedOut()
	copied.CopyTo(w.via(two.process)).Is(anonymous)

	// Out of memory, it takes no writes, but still has what others wrote.
	unheard := w.loggedOut()
	store.ask(t, "config", "set", "maxmemory", "1")
	two.awaitLog(t, "takes no writes")
	unheard.CopyTo(w.via(two.process)).Is(anonymous)
	store.ask(t, "config", "set", "maxmemory", "0")

	held := store.revocations(t)
	store.ask(t, "flushall")
	store.awaitEnds(t, held)
	const grant = "+publish +subscribe +scan &portner:*"
	journey.Equal(t, "warnings", strings.Count(one.log.String(), grant), 1)

	check := func() string {
		return output(t, command(append(w.Environ(), "PORTNER_REDIS_URL="+url), binary, "check"))
	}
	for right := range strings.FieldsSeq(grant) {
		store.ask(t, strings.Fields("acl setuser gateway -publish -subscribe -scan resetchannels "+strings.Replace(grant, right, "", 1))...)
		journey.Contains(t, check(), "warn  Redis", grant)
	}
	store.ask(t, strings.Fields("acl setuser gateway "+grant)...)
	journey.Contains(t, check(), "ok    Redis")
}

// buildRelease returns the path of a commit's binary.
func buildRelease(t *testing.T, release string) string {
	source := t.TempDir()
	unpack := command(nil, "git", "archive", "--output", filepath.Join(source, "source.tar"), release)
	unpack.Dir = ".."
	output(t, unpack)
	build := command([]string{"CGO_ENABLED=0"}, "sh", "-c", "tar xf source.tar && go build -trimpath -o released ./cmd/portner")
	build.Dir = source
	output(t, build)
	return filepath.Join(source, "released")
}

func TestTheLastReleaseSharesSessionsAndEnds(t *testing.T) {
	w, store, address := newWorld(t), startRedis(t, freeAddress()), freeAddress()
	binary := buildRelease(t, "5c26100")
	for _, tokenStore := range []string{"cookie", "server"} {
		settings := []string{"PORTNER_REDIS_URL=redis://" + store.address, "PORTNER_TOKEN_STORE=" + tokenStore, "PORTNER_IDLE_TIMEOUT=1h"}
		serve, other := w.serveCommand(address, settings...), freeAddress()
		serve.Path = binary
		released, current := start(t, address, serve), start(t, other, w.serveCommand(other, settings...))
		for _, pair := range [][2]*process{{current, released}, {released, current}} {
			here, there := w.via(pair[0]), w.via(pair[1])
			login := func(provider, user string) *journey.Browser {
				b := journey.NewBrowser(t, here, w.URLs.Site)
				b.Login(provider, user)
				return b
			}
			w.accessLife(2 * time.Second)
			byUser := login(pupil, "pupil")
			w.accessLife(time.Hour)
			byProvider, adult := login(pupil, "pupil"), login(patron, "patron")
			sid := w.Broker.Sessions()[len(w.Broker.Sessions())-1]
			time.Sleep(2 * time.Second)
			refreshed := byUser.CopyTo(there)
			renewed := refreshed.Is(pupil).Expires
			journey.Equal(t, "the old cookie leads to the new tokens", byUser.Is(pupil).Expires, renewed)
			journey.Equal(t, "and the other's cookie has them", refreshed.CopyTo(here).Is(pupil).Expires, renewed)
			adult.CopyTo(there).Is(patron)

			byUser.Copy().Get("/auth/logout")
			adult.Copy().Get("/auth/logout")
			journey.NewBrowser(t, here, w.URLs.Site).Get("/auth/frontchannel-logout/unilogin?sid=" + sid)
			time.Sleep(time.Second)
			for _, b := range []*journey.Browser{byUser, byProvider, adult} {
				b.CopyTo(there).Is(anonymous)
			}
		}
		journey.Equal(t, "reused tokens", w.Broker.Tally().Reuses, 0)
		journey.Lacks(t, current.log.String()+released.log.String(), "WARN", "ERROR")
		address = freeAddress()
	}
}

func TestTheFirstReleaseRunsBesideThisOne(t *testing.T) {
	w, store, address := newWorld(t), startRedis(t, freeAddress()), freeAddress()
	serve := w.serveCommand(address, "PORTNER_REDIS_URL=redis://"+store.address)
	serve.Path = buildRelease(t, "082855f")
	current, released, third := w.replica(w.address, store).process, start(t, address, serve), freeAddress()
	short := start(t, third, w.serveCommand(third, "PORTNER_REDIS_URL=redis://"+store.address, "PORTNER_TOKEN_STORE=server"))

	// The release has never heard of a short cookie, and still finds its tokens, also to revoke them.
	b := journey.NewBrowser(t, w.via(short), w.URLs.Site)
	b.Login(pupil, "pupil")
	rewritten := b.CopyTo(w.via(released))
	rewritten.Is(pupil)
	journey.Contains(t, rewritten.Jar.Names(""), "go-session:id_token")
	rewritten.CopyTo(w.via(short)).Is(pupil)
	b.CopyTo(w.via(released)).Get("/auth/logout")
	journey.Equal(t, "sessions at the broker", len(w.Broker.Sessions()), 0)

	for i, pair := range [][2]*process{{current, released}, {released, current}, {short, released}, {released, short}} {
		here, there := w.via(pair[0]), w.via(pair[1])
		w.accessLife(2 * time.Second)
		b := journey.NewBrowser(t, here, w.URLs.Site)
		b.Login(pupil, "pupil")
		w.accessLife(time.Hour)
		time.Sleep(2 * time.Second)
		renewed := b.CopyTo(here).Is(pupil).Expires
		journey.Equal(t, "the old cookie leads to the new tokens", b.CopyTo(there).Is(pupil).Expires, renewed)
		journey.Equal(t, "refreshes and reuses", [2]int{w.Broker.Tally().Refreshes, w.Broker.Tally().Reuses}, [2]int{i + 1, 0})

		b.CopyTo(here).Get("/auth/logout")
		time.Sleep(time.Second)
		b.CopyTo(there).Is(anonymous)
	}
	// The release warns, wrongly, of Keycloak's answer to a revocation that comes after a logout.
	falseAlarm := regexp.MustCompile(`.*revocation: answered 200: invalid_token.*`)
	journey.Lacks(t, current.log.String()+short.log.String()+falseAlarm.ReplaceAllString(released.log.String(), ""), "WARN", "ERROR")
}
