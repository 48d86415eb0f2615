package bff

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/rules"
)

var forwardAuthRoutes = []string{"/auth/verify", "/auth/forward"}

// asIngress is what ingress-nginx sends to its auth-url, beside the client's own headers.
func asIngress(original string, clients ...string) []string {
	return append([]string{"Host", "portner.default.svc", "X-Original-Url", original, "X-Original-Method", http.MethodGet}, clients...)
}

func TestBehindIngressNginxNoClientChoosesTheRule(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withRules(someRules)
		guest, member := r.loggedIn(staff, "guest"), r.loggedIn(staff, "staff")
		equal(t, "an honest guest", statuses(guest, asIngress(site+"/?a=1"), forwardAuthRoutes...), "[200 200]")
		equal(t, "a member", statuses(member, asIngress(site+"/desk"), forwardAuthRoutes...), "[200 200]")
		for _, header := range []string{"Accept", "X-Forwarded-Uri", "X-Original-Uri"} {
			// The URL has the client's Host as it came.
			for _, original := range []string{site + "/desk", site + ":1?/desk", site + ":1#/desk", site + "?/public"} {
				equal(t, header+" beside "+original, statuses(guest, asIngress(original, header, "/"), forwardAuthRoutes...), "[403 403]")
			}
		}
		equal(t, "behind another proxy", statuses(guest, []string{"X-Forwarded-Uri", "/desk", "X-Original-Url", site + "/"}, forwardAuthRoutes...), "[403 403]")

		// Every 401 leads to the chooser.
		equal(t, "a step-up", seen(t, member.Visit(member.Callback("/auth/login?returnTo=/pay", "staff"))).URI, "/pay")
	}, withFrontend)
}

func TestTheChooserStartsAStepUpItself(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withRules(someRules)
		b := r.loggedIn(staff, "guest")
		equal(t, "too weak", b.Get("/auth/login?returnTo=/pay").Location(), site+"/auth/login/staff?returnTo=%2Fpay")
		equal(t, "no login would help", b.Get("/auth/login?returnTo=/desk").Location(), site+"/desk")
	})
}

func TestNoClientAvoidsARefreshByNamingAnAsset(t *testing.T) {
	runOnce(t, func(_ *testing.T, r *rig) {
		b := r.pupil()
		time.Sleep(untilDue)
		b.Get("/auth/verify", asIngress(site+"/", "X-Forwarded-Uri", "/a.png")...)
		r.refreshes(1)
	})
}

func TestForwardAuthKnowsOnlyTheHostsOfItsSites(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withSecondSite("")
		b := r.pupil()
		ask := func(headers ...string) string { return statuses(b, headers, forwardAuthRoutes...) }
		const admitted, noSite = "[200 200]", "[404 404]"
		byHost := []string{"X-Forwarded-Uri", "/", "Host", "go.second.test"}
		agree := func() {
			equal(t, "through ingress-nginx", ask(asIngress(site+"/")...), admitted)
			equal(t, "its client names a site", ask(asIngress(secondSite+"/", "X-Forwarded-Host", "go.library.test")...), noSite)
			equal(t, "another proxy's client does", ask("X-Forwarded-Uri", "/", "X-Forwarded-Host", "go.second.test", "X-Original-Url", site+"/"), noSite)
			equal(t, "beside the Host", ask("X-Original-Url", secondSite+"/"), noSite)
		}
		agree()

		r.writeConfig("sites: [{base_url: '" + site + "'}]")
		equal(t, "reload", r.gateway.Reload(), nil)
		agree()
		equal(t, "the site that is left", ask("X-Forwarded-Uri", "/"), admitted)
		equal(t, "the removed one", ask(byHost...), noSite)
		equal(t, "by a proxy's header", ask("X-Forwarded-Uri", "/", "X-Forwarded-Host", "go.second.test"), noSite)
		equal(t, "other routes", b.Get("/auth/providers", byHost...).Status, http.StatusOK)

		r.writeConfig("base_url: " + site)
		equal(t, "reload", r.gateway.Reload(), nil)
		equal(t, "without sites", ask(byHost...), admitted)
	}, "PORTNER_TRUSTED_PROXIES=192.0.2.1")
}

func TestAPathBeyondTheLimitIsRefused(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		b, longest := r.pupil(), "/"+strings.Repeat("a", rules.MaxPath-1)
		answers := func(path string) string {
			return fmt.Sprint(statuses(b, nil, path, "/auth/allowed?for="+path, "/auth/login/unilogin?for="+path),
				statuses(b, []string{"X-Forwarded-Uri", path}, forwardAuthRoutes...), statuses(b, asIngress(site+path), forwardAuthRoutes...))
		}
		equal(t, "at the limit", answers(longest+"?"+longest), "[200 204 302][200 200][200 200]")
		for _, path := range []string{longest + "a", "/ap-service/demo" + longest, "/_next/image?url=" + longest} {
			equal(t, path[:20], answers(path), "[414 414 414][414 414][414 414]")
		}
		for _, route := range forwardAuthRoutes {
			request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, site+route, nil)
			request.Header["X-Forwarded-Uri"] = strings.Fields("/a /b /c /d /e")
			answer, err := r.net.RoundTrip(request)
			if err != nil {
				t.Fatal(err)
			}
			_ = answer.Body.Close()
			equal(t, "five paths", answer.StatusCode, http.StatusRequestURITooLong)
		}
	}, withFrontend)
}
