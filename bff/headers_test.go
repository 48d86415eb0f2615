package bff

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/storetest"
)

const someHeaders = `
rules: [{path: /desk, access: login}]
headers: {Remote-User: "{email}", Remote-Groups: "{groups}", Remote-Name: "{name}", X-Login: "{provider}/{sub}", X-Fixed: one, X-Name: "{username}", Authorization: "Bearer {access_token}"}`

func remote(header http.Header) string {
	return fmt.Sprint(header["Remote-User"], header["Remote-Groups"], header["Remote-Name"], header["X-Login"], header["X-Fixed"])
}

const remoteStaff = "[staff@library.example] [all,desk] [Test Ansat Æøå] [staff/sub-staff] [one]"

func TestHeadersFollowTheUser(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRules(someHeaders, "accept_bearer: {audience: portner}")
		provider, b := r.net.Serve("https://id.test", broker), r.loggedIn(staff, "staff")
		first, token := b.Copy(), fmt.Sprint("Bearer ", r.sealed(b)["access_token"])
		for _, got := range []received{seen(t, b.Get("/")), seen(t, r.browser().Get("/desk", "Authorization", token))} {
			equal(t, "headers", remote(got.Header), remoteStaff)
			equal(t, "token", got.Header.Get("Authorization"), token)
			equal(t, "Portner's own", got.Header.Get("X-Portner-Email"), "staff%40library.example")
		}
		lacks(t, b.Get("/auth/session").Body, "desk")
		equal(t, "an unverified address", remote(seen(t, r.loggedIn(staff, "guest").Get("/")).Header), "[] [all] [] [staff/sub-guest] [one]")
		equal(t, "a pupil", seen(t, r.pupil().Get("/")).Header.Get("X-Name"), "pupil0001")
		contains(t, remote(seen(t, r.patron().Get("/")).Header), "[] [] [Test L")

		groupsAfter := func() string {
			time.Sleep(untilDue)
			return seen(t, b.Get("/")).Header.Get("Remote-Groups") + " " + seen(t, first.Copy().Get("/")).Header.Get("Remote-Groups")
		}
		answerAt(provider, "/userinfo", http.StatusBadGateway, "")
		equal(t, "while userinfo is down", groupsAfter(), "all,desk all,desk")
		provider.Up()
		edit(broker, "userinfo", set("groups", []string{"a,admin"}))
		equal(t, "in another group", groupsAfter(), "a%2Cadmin a%2Cadmin")

		provider.Down()
		time.Sleep(6 * time.Minute)
		equal(t, "with the token expired", statuses(b, nil, "/", "/logo.png"), "[503 200]")
	}, withFrontend)
}

func TestAVisitorsOwnCopyOfAHeaderNeverPasses(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.echoService()
		r.withRules(someHeaders + "\napps: {wiki: {url: 'https://echo.test', path: /wiki, headers: {Wiki-User: '{sub}'}}}")
		for _, b := range []*journey.Browser{r.browser(), r.loggedIn(staff, "guest")} {
			for _, path := range []string{"/", "/a.js", "/wiki/a", "/ap-service/api/a"} {
				page := b.Get(path, "Remote-User", "forged", "Remote_User", "forged", "remote.user", "forged", "Wiki-User", "forged", "X.Portner.Name", "forged")
				equal(t, path, page.Status, http.StatusOK)
				lacks(t, page.Body, "forged")
			}
			lacks(t, b.Get("/", "Authorization", "forged").Body, "forged")
			equal(t, "an app that sets none", seen(t, b.Get("/wiki", "Authorization", "token own")).Header.Get("Authorization"), "token own")
			for _, name := range []string{"Remote_User", "X_Portner_Email"} {
				equal(t, name+" at a proxy", r.behindProxy(b).Get("/", name, "forged").Status, http.StatusBadRequest)
			}
		}
	}, append(service("api"), withFrontend)...)
}

func TestForwardAuthAnswersWithTheHeaders(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withRules(someHeaders)
		b := r.loggedIn(staff, "staff")
		ask := func(route string, headers ...string) string {
			header := b.Get(route, headers...).Header
			return fmt.Sprintf("%.5s|%.6s|%s", header.Get("Remote-User"), header.Get("Authorization"), header.Get("X-Fixed"))
		}
		const uri, relay = "X-Forwarded-Uri", "Sec-Portner-Relay"
		equal(t, "all", remote(r.behindProxy(b).Get("/").Header), remoteStaff)
		equal(t, "for Caddy, none missing", remote(r.behindProxy(r.browser()).Get("/", asScript...).Header), "[] [] [] [] [one]")
		equal(t, "blank", len(r.behindProxy(r.browser()).Get("/", asScript...).Header["Remote-User"]), 1)
		equal(t, "forward", ask("/auth/forward", uri, "/"), "staff|Bearer|one")
		equal(t, "nginx", ask("/auth/verify", uri, "/", relay, "1"), "staff|Bearer|one")
		equal(t, "what may be a script", ask("/auth/verify", uri, "/"), "staff||")
		equal(t, "with no path", ask("/auth/verify")+ask("/auth/forward"), "||||")
		equal(t, "nginx's second question", ask("/auth/verify/refusal", uri, "/", relay, "1"), "||")

		r.restart(withFrontend)
		equal(t, "at a site that needs no proxy", ask("/auth/forward", uri, "/"), "staff||")
		equal(t, "a program that says that it is one", ask("/auth/forward", uri, "/", relay, "1")+ask("/auth/verify", uri, "/", relay, "1"), "staff||staff||")
		equal(t, "a script there", ask("/auth/forward", uri, "/", "Sec-Fetch-Mode", "cors")+ask("/auth/verify", uri, "/", "Sec-Fetch-Mode", "cors"), "||||")
	})
}

func TestAHeaderThatIsOutOfReachIsNotLeftOut(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withRules(`headers: {Remote-Groups: "{groups}"}`)
		redis := storetest.NewRedis()
		replica := func() {
			gateway := r.sharing(store.Replicated(redis, r.options.Logger))
			t.Cleanup(func() { _ = gateway.Close() })
			r.net.Serve(site, gateway)
		}
		replica()
		b := r.loggedIn(staff, "staff")
		redis.Refuses.Store(true)
		replica()
		equal(t, "without Redis", statuses(b, nil, "/")+statuses(r.behindProxy(b), nil, "/"), "[503][503]")
		redis.Refuses.Store(false)
		time.Sleep(5 * time.Second)
		equal(t, "with it", seen(t, b.Get("/")).Header.Get("Remote-Groups"), "all,desk")
	}, append(onDisk(t), withFrontend)...)
}

func TestAnEarlierSessionGetsANewHeaderAtItsRefresh(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		edit(r.withRules(""), "userinfo", set("preferred_username", "root"))
		b := r.loggedIn(staff, "staff")
		r.addToConfig(someHeaders)
		equal(t, "no other claim stands in", seen(t, b.Get("/")).Header.Get("X-Name"), "")
		time.Sleep(untilDue)
		equal(t, "headers", remote(seen(t, b.Get("/")).Header), remoteStaff)
	}, withFrontend)
}
