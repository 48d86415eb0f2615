package bff

import (
	"context"
	"net/url"
	"testing"
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/storetest"
)

// loseLastRefresh logs a pupil in, and has Redis lose the refresh that follows. The browser then reaches
// another replica than the one that made it, whose cable is returned.
func (r *rig) loseLastRefresh() (*journey.Browser, *cable) {
	toRedis := &cable{Redis: storetest.NewRedis()}
	other := r.joinRedis(toRedis.Redis)
	r.joinRedis(toRedis)
	b := r.pupil()
	time.Sleep(untilDue + 100*time.Millisecond)
	restore := toRedis.Snapshot()
	b.Is(pupil)
	restore()
	r.net.Serve(site, other)
	return b, toRedis
}

func TestASessionOutlivesAFailoverThatLosesItsRefresh(t *testing.T) {
	each(t, map[string]time.Duration{"at once": 0, "its replica is slow to follow": 10 * time.Second}, func(_ *testing.T, r *rig, cutOff time.Duration) {
		b, toRedis := r.loseLastRefresh()
		toRedis.cut.Store(true)
		time.Sleep(cutOff)
		b.Is(pupil)
		toRedis.cut.Store(false)
		time.Sleep(2 * redisSettles)
		b.Is(pupil)
	})
}

func TestALogoutJustAfterAFailoverReachesTheProvider(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b, _ := r.loseLastRefresh()
		b.Get("/auth/logout")
		time.Sleep(2 * redisSettles)
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
	})
}

// refreshWhileCutOff is loseLastRefresh for a large session, whose replica never reaches Redis with it.
func (r *rig) refreshWhileCutOff() (*journey.Browser, *cable) {
	toRedis := &cable{Redis: storetest.NewRedis()}
	healthy := r.joinRedis(toRedis.Redis)
	r.joinRedis(toRedis)
	b := r.loggedIn(staff, "staff")
	toRedis.cut.Store(true)
	time.Sleep(accessLife)
	isLarge(r.t, b)
	r.net.Serve(site, healthy)
	return b, toRedis
}

func TestALargeSessionOutlivesARefreshOnAReplicaThatIsCutOff(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		r.withLargeStaff()
		b, toRedis := r.refreshWhileCutOff()
		time.Sleep(time.Minute)
		equal(t, "meanwhile", statuses(b, asScript, "/", "/desk"), "[200 503]")
		toRedis.cut.Store(false)
		time.Sleep(redisSettles)
		isLarge(t, b)
	}, withFrontend)
}

func TestALogoutWaitsForTheReplicaThatHasItsTokens(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		broker := r.withLargeStaff()
		b, toRedis := r.refreshWhileCutOff()
		b.Get("/auth/logout")
		time.Sleep(10 * time.Minute)
		toRedis.cut.Store(false)
		time.Sleep(2 * redisSettles)
		equal(t, "revocations", broker.Tally().Revocations, 1)
	}, withFrontend)
}

func TestASessionOutlivesAFailoverThatLosesItsMove(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		redis := storetest.NewRedis()
		redis.Restricted.Store(true) // So no broken subscription gives the loss away.
		r.joinRedis(redis)
		b := r.pupil()
		r.options.Environ = append(r.options.Environ, "PORTNER_TOKEN_STORE=server")
		other := r.joinRedis(redis)
		r.joinRedis(redis)
		time.Sleep(time.Minute + 100*time.Millisecond)
		restore := redis.Snapshot()
		b.Is(pupil)
		isSmall(t, b)
		restore()

		r.net.Serve(site, other)
		b.Is(pupil)
		time.Sleep(2 * redisSettles)
		b.Is(pupil)
	})
}

func TestASecondFinishThatFailsLeavesTheFirstAlone(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		r.withStaff()
		toRedis := &cable{Redis: storetest.NewRedis()}
		cutOff, healthy := r.joinRedis(toRedis), r.joinRedis(toRedis.Redis)
		toRedis.cut.Store(true)
		b := r.browser()
		callbacks := twoCallbacks(b, "staff")
		tab := b.Copy()
		b.Get(callbacks[0])
		r.net.Serve(site, cutOff)
		tab.Get(callbacks[1])

		toRedis.cut.Store(false)
		r.net.Serve(site, healthy)
		time.Sleep(2 * redisSettles)
		b.Is(staff)
	})
}

// deaf is a cable that loses messages too while it is cut.
type deaf struct{ *cable }

func (d deaf) Subscribe(ctx context.Context, heard func(store.Record)) (<-chan struct{}, error) {
	return d.Redis.Subscribe(ctx, func(r store.Record) {
		if !d.cut.Load() {
			heard(r)
		}
	})
}

func (d deaf) Revocations(ctx context.Context, found func(store.Record)) error {
	if d.cut.Load() {
		return errCut
	}
	return d.Redis.Revocations(ctx, found)
}

func TestACutOffReplicaKnowsThatALoginFollowsOlderRevocationsToo(t *testing.T) {
	runOnce(t, func(_ *testing.T, r *rig) {
		redis := storetest.NewRedis()
		wire := deaf{&cable{Redis: redis}}
		second, first := r.joinRedis(wire), r.joinRedis(redis)
		time.Sleep(5 * time.Second)
		everywhere := func() { r.pupil().PostForm("/auth/logout", url.Values{"everywhere": {"true"}}) }
		everywhere()
		time.Sleep(5 * time.Second)
		wire.cut.Store(true)
		time.Sleep(20 * time.Second)
		everywhere()
		time.Sleep(20 * time.Second)
		b := r.pupil()
		r.net.Serve(site, second)
		b.Copy().Is(pupil)
		wire.cut.Store(false)
		time.Sleep(20 * time.Second)
		r.net.Serve(site, first)
		b.Is(pupil)
	})
}
