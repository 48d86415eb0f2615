package bff

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func demand(b *journey.Browser, headers ...string) *journey.Page {
	return b.Do(http.MethodPost, "/auth/refresh", "", headers...)
}

func promote(broker *standin.Broker, groups ...string) {
	broker.ChangeUser(broker.Sessions()[0], standin.User{ID: "guest", Userinfo: standin.Object{"groups": groups}})
}

func TestADemandedRefreshGivesEveryTabAndReplicaTheNewClaims(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRules(someRules, "claims: [groups]")
		_, first := r.twoOnRedis()
		b := r.loggedIn(staff, "guest")
		stale := b.CopyTo(first)
		equal(t, "before", statuses(stale, asScript, "/desk"), "[403]")

		promote(broker, "desk")
		answer := demand(b)
		contains(t, answer.Body, `"groups":["desk"]`)
		equal(t, "the answer", answer.Body, b.Get("/auth/session").Body)
		equal(t, "the identity token", fmt.Sprint(r.verified(frontendsToken(t, b), site)["groups"]), "[desk]")
		equal(t, "forward auth", b.Get("/auth/forward", "X-Forwarded-Uri", "/desk").Status, http.StatusOK)
		time.Sleep(time.Second)
		equal(t, "the earlier cookie, at another replica", statuses(stale, asScript, "/desk"), "[200]")
	}, withIdentity...)
}

func TestDemandsReachTheProviderOnceInTenSeconds(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withStaff()
		r.net.Serve("https://id.test", broker).Delay("/token", 250*time.Millisecond)
		_, first := r.twoOnRedis()
		b := r.loggedIn(staff, "guest")
		tabs := []*journey.Browser{b.Copy(), b.CopyTo(first), b.Copy(), b.CopyTo(first)}
		for _, c := range []struct {
			pause     time.Duration
			refreshes int
		}{{0, 1}, {9 * time.Second, 1}, {time.Second, 2}, {untilDue, 3}} {
			time.Sleep(c.pause)
			inParallel(len(tabs), func(i int) { equal(t, "status", demand(tabs[i]).Status, http.StatusOK) })
			equal(t, "refreshes and reuses", [2]int{broker.Tally().Refreshes, broker.Tally().Reuses}, [2]int{c.refreshes, 0})
		}
		b.Is(staff)
	})
}

func TestADemandDoesNotMakeDoWithARefreshThatBeganBeforeIt(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withStaff()
		r.net.Serve("https://id.test", broker).Delay("/token", 250*time.Millisecond)
		b := r.loggedIn(staff, "guest")
		time.Sleep(untilDue)
		go b.Copy().Session()
		time.Sleep(100 * time.Millisecond)
		equal(t, "status", demand(b).Status, http.StatusOK)
		equal(t, "refreshes and reuses", [2]int{broker.Tally().Refreshes, broker.Tally().Reuses}, [2]int{2, 0})
	})
}

func TestADemandThatCannotBeMetIsAnOutageAndEndsNothing(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withStaff("outage_grace: 1s")
		redis, first := r.twoOnRedis()
		b := r.loggedIn(staff, "guest")
		broker.Adjust(func(rules *standin.Rules) { rules.RemovedUsers = []string{"guest"} })
		equal(t, "the provider fails", demand(b).Status, http.StatusServiceUnavailable)
		broker.Adjust(func(rules *standin.Rules) { rules.RemovedUsers = nil })
		time.Sleep(5 * time.Second)
		equal(t, "too soon after that", demand(b.CopyTo(first)).Status, http.StatusServiceUnavailable)

		time.Sleep(10 * time.Second)
		redis.Refuses.Store(true)
		equal(t, "without Redis", demand(b).Status, http.StatusServiceUnavailable)
		equal(t, "refreshes", broker.Tally().Refreshes, 1)
		redis.Refuses.Store(false)
		time.Sleep(5 * time.Minute)
		contains(t, b.Get("/auth/guard.json").Body, `"login":"`)
		lacks(t, b.Get("/auth/guard.json").Body, `"login":""`) // It would be, had that failure counted against the grace.
		equal(t, "afterwards", demand(b).Status, http.StatusOK)
	})
}

func TestNewTokensWithoutNewClaimsDoNotMeetADemand(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRules(someRules)
		provider, b := r.net.Serve("https://id.test", broker), r.loggedIn(staff, "guest")
		promote(broker, "desk")
		answerAt(provider, "/userinfo", http.StatusServiceUnavailable, "down")
		equal(t, "without userinfo", demand(b).Status, http.StatusServiceUnavailable)
		provider.Up()
		time.Sleep(3 * time.Second)
		equal(t, "too soon after that", demand(b).Status, http.StatusServiceUnavailable)
		time.Sleep(10 * time.Second)
		equal(t, "later", [3]int{demand(b).Status, b.Get("/desk", asScript...).Status, broker.Tally().Reuses}, [3]int{200, 200, 0})

		fromApp := r.pupil()
		r.asMadeByApp(fromApp)
		r.Broker.EndSessions()
		equal(t, "a token that the Next.js app may have spent", demand(fromApp).Status, http.StatusServiceUnavailable)
		fromApp.Is(pupil)
	}, withFrontend)
}

func TestWhoMayDemandARefresh(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		equal(t, "nobody", demand(r.browser()).Status, http.StatusUnauthorized)
		contains(t, demand(r.patron()).Body, `"type":"adgangsplatformen"`)
		b := r.pupil()
		equal(t, "a GET", b.Get("/auth/refresh").Status, http.StatusMethodNotAllowed)
		equal(t, "a sibling host", demand(b, "Sec-Fetch-Site", "same-site").Status, http.StatusForbidden)
		r.refreshes(0)
		r.Broker.EndSessions()
		equal(t, "one whom the provider has dropped", demand(b).Status, http.StatusUnauthorized)
		equal(t, "their cookies", b.Jar.Names("go-session"), "")
	})
}
