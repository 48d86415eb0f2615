//go:build e2e

package e2e

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

// TestSoak has 20 pupils log in, browse in three tabs and log out, over two
// replicas, while the broker and Redis go down and come back.
func TestSoak(t *testing.T) {
	w, store := newWorld(t), startRedis(t, freeAddress())
	replicas := []replica{w.replica(w.address, store), w.replica(freeAddress(), store)}
	var turn atomic.Int64
	either := balancer{w.address, func() string { return replicas[turn.Add(1)%2].address }}
	goroutines := func() float64 {
		transport.CloseIdleConnections()
		return metric(t, replicas[0].admin, "go_goroutines") + metric(t, replicas[1].admin, "go_goroutines")
	}
	time.Sleep(time.Second)
	atRest := goroutines()
	w.accessLife(3 * time.Second)

	var (
		needless  atomic.Int64
		over      atomic.Bool
		pupils    sync.WaitGroup
		mu        sync.Mutex
		loggedOut []*journey.Browser
	)
	for seed := range uint64(20) {
		pupils.Go(func() {
			random := rand.New(rand.NewPCG(seed, 0))
			for ; !over.Load(); time.Sleep(100 * time.Millisecond) {
				b := journey.NewBrowser(t, either, w.URLs.Site)
				if link := b.Visit("/auth/login/unilogin").Link("pupil"); link == "" || b.Visit(link).URL.Path != "/user/profile" {
					continue // The broker is down.
				}
				for range random.IntN(40) {
					inParallel(3, func(int) {
						if !b.Session().IsLoggedIn {
							needless.Add(1)
						}
					})
					time.Sleep(200 * time.Millisecond)
				}
				mu.Lock()
				loggedOut = append(loggedOut, b.Copy())
				mu.Unlock()
				b.Get("/auth/logout")
				b.Is(anonymous)
			}
		})
	}
	stopRedis, restartRedis := func() { _ = store.stop() }, func() { store = startRedis(t, store.address) }
	for _, step := range []func(){w.broker.Down, w.broker.Up, stopRedis, restartRedis, stopRedis, w.broker.Down, restartRedis, w.broker.Up, func() { over.Store(true) }} {
		time.Sleep(4 * time.Second)
		step()
	}
	pupils.Wait()

	time.Sleep(time.Second)
	alive := 0
	for _, copied := range loggedOut {
		for _, r := range replicas {
			if copied.CopyTo(w.via(r.process)).Session().IsLoggedIn {
				alive++
			}
		}
	}
	eventually(t, "the goroutines to end", func() bool { return goroutines() <= atRest })
	t.Logf("%d logins and logouts, %d refreshes", len(loggedOut), w.Broker.Tally().Refreshes)
	journey.Equal(t, "there was work", len(loggedOut) > 40 && w.Broker.Tally().Refreshes > 40, true)
	journey.Equal(t, "needless logouts", needless.Load(), 0)
	journey.Equal(t, "sessions alive after logout", alive, 0)
}
