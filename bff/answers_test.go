package bff

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestTheAccessLogHasOneWholeLineForARequest(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.frontend.Delay("", 20*time.Millisecond)
		id := r.browser().Do(http.MethodPut, "/page?q=private", "").Header.Get("X-Request-Id")
		equal(t, "the id's length", len(id), 10)
		contains(t, r.log.String(), `"request_id":"`+id+`","method":"PUT","path":"/page","status":200,"ms":20,"client":"192.0.2.1"}`)
		r.pupil()
		lacks(t, r.log.String(), "private", "trace_id")
	}, withFrontend)
}

func TestHowAVisitorIsSentToLogIn(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withRules(someRules, "accept_bearer: {audience: portner}")
		for method, status := range map[string]int{http.MethodGet: http.StatusFound, http.MethodPost: http.StatusSeeOther} {
			page := r.browser().Do(method, "/desk", "")
			equal(t, method, fmt.Sprint(page.Status, page.Header["Cache-Control"], page.Header["Www-Authenticate"]), fmt.Sprint(status, " [private, no-store] []"))
		}
		b := r.loggedIn(staff, "staff")
		equal(t, "a step-up", b.Get("/pay?a=b").Location(), site+"/auth/login/staff?for=%2Fpay&returnTo=%2Fpay%3Fa%3Db")
		contains(t, b.Get("/pay?a=b", asScript...).Body, `/auth/login/staff?for=%2Fpay"`)
	}, withFrontend)
}

func TestAProtectedFileIsNoAsset(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		p := r.withScripted()
		r.configure("protected_paths: /private")
		for i, request := range [][]string{{"/private/a.png"}, {"/auth/verify", "X-Forwarded-Uri", "/a.png", "X-Original-Uri", "/%zz"}, {"/auth/verify", "X-Forwarded-Uri", "/a.png", "X-Original-Uri", "/page"}} {
			b := r.ownUser()
			time.Sleep(untilDue)
			b.Get("/a.png")
			equal(t, "refreshes for an asset", len(p.called("Refresh")), i)
			b.Get(request[0], request[1:]...)
			equal(t, fmt.Sprint("refreshes for ", request), len(p.called("Refresh")), i+1)
		}
	}, withFrontend)
}

func TestAPreflightToAPublicPathIsAnsweredInFull(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		seen(t, r.browser().Do(http.MethodOptions, "/", "", "Origin", site, "Access-Control-Request-Method", "PUT"))
	}, withFrontend)
}

func cookiesSet(page *journey.Page) string {
	var names []string
	for _, line := range page.Header["Set-Cookie"] {
		name, _, _ := strings.Cut(line, "=")
		names = append(names, name)
	}
	return strings.Join(names, " ")
}

func TestUseIsWrittenOncePerStep(t *testing.T) {
	eachOnce(t, map[string]time.Duration{"100s": 10 * time.Second, "1h": time.Minute}, func(t *testing.T, r *rig, step time.Duration) {
		r.withScripted("PORTNER_IDLE_TIMEOUT=" + path.Base(t.Name()))
		b := r.ownUser()
		first := askGuard(t, b, "").Idle.EndsIn
		time.Sleep(step)
		equal(t, "cookies within the step", cookiesSet(b.Get("/")), "")
		equal(t, "time left", askGuard(t, b, "").Idle.EndsIn, first-int(step.Milliseconds()))
		time.Sleep(time.Millisecond)
		equal(t, "cookies after it", cookiesSet(b.Get("/")), "go-session go-session:type")
		equal(t, "time left after it", askGuard(t, b, "").Idle.EndsIn, first)
	}, withFrontend)
}

func TestAMaxAgeNeverPutsOffTheEndThatScriptsSee(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		equal(t, "the end", r.pupil().Session().Ends, "2000-01-01T00:30:00Z")
	}, "PORTNER_MAX_SESSION_AGE=1h")
}

func TestASlowAnswerCarriesTheNewestTokens(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withScripted("PORTNER_IDLE_TIMEOUT=10m")
		b := r.ownUser()
		time.Sleep(untilDue - 5*time.Second)
		wait := r.slowPage(b, 10*time.Second)
		time.Sleep(5 * time.Second)
		b.Copy().Is(own)
		wait()
		equal(t, "the cookie's token", r.sealed(b)["refresh_token"], "renewed")
	}, withFrontend)
}

func TestAProvidersLogoutIsAuditedAndClearsTheBrowserThatBringsIt(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withScripted()
		b, other := r.pupil(), r.pupil()
		user, sids := strings.Fields(r.audited("login", "user"))[0], r.Broker.Sessions()
		other.Get("/auth/frontchannel-logout/unilogin?sid=" + sids[0])
		other.Is(pupil)
		r.ownUser().Get("/auth/frontchannel-logout/unilogin?sid=1")
		other.Get("/auth/frontchannel-logout/unilogin?sid=" + sids[1])
		equal(t, "its cookie", other.Jar.Get("go-session").Value, "")
		b.Is(anonymous)
		r.backchannel(r.Broker.Rules().Sign(logoutClaims(r.Broker)))
		adminLogout(r.gateway, "Bearer "+adminToken, `{"site":"`+site+`","provider":"unilogin","sub":"sub-pupil"}`)
		equal(t, "reasons", r.audited("logout", "reason"), "frontchannel frontchannel frontchannel backchannel admin")
		equal(t, "users", r.audited("logout", "user"), "  "+strings.TrimSpace(strings.Repeat(user+" ", 3)))
	}, "PORTNER_ADMIN_TOKEN="+adminToken)
}

func TestAnEndByNameSparesThoseWhoHaveNone(t *testing.T) {
	runOnce(t, func(_ *testing.T, r *rig) {
		p := r.withScripted()
		p.next = someone("", "")
		leaving, staying := r.ownUser(), r.ownUser()
		logOutEverywhere(leaving)
		adminLogout(r.gateway, "Bearer "+adminToken, `{"site":"`+site+`","provider":"own","sub":"ada"}`)
		staying.Is(own)
	}, "PORTNER_ADMIN_TOKEN="+adminToken)
}

func TestAServiceGetsNoTokenThatTheSessionOrTheProviderLacks(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		broker, _ := r.withAPIs()
		p := r.withScripted(service("own", "PATH=/own", "TOKEN=user", "PROVIDER=own")...)
		p.next.Tokens.Access = ""
		failsWith(t, r.ownUser().Get("/own"), http.StatusServiceUnavailable, "no_token")
		contains(t, r.log.String(), "gave the session no access token")

		b := r.loggedIn(staff, "staff")
		broker.EndSessions()
		for range 3 {
			failsWith(t, b.Get("/read"), http.StatusUnauthorized, "login_required")
			time.Sleep(3 * time.Second)
		}
		equal(t, "exchanges for a token that is dead", broker.Tally().TokenExchanges, 1)
	})
}

func TestTheFrontendGetsNoEmptyIdentityHeader(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		header := seen(t, r.pupil().Get("/")).Header
		equal(t, "a pupil's name and email", len(header["X-Portner-Name"])+len(header["X-Portner-Email"]), 0)
	}, withFrontend)
}

func TestAStepUpForAServiceNamesItsPath(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withRules("rules: [{path: /ap-service/demo, acr: [mfa]}]")
		contains(t, r.loggedIn(staff, "staff").Get("/ap-service/demo/x").Body, `for=%2Fap-service%2Fdemo%2Fx"`)
	})
}

func TestAPrefetchRefreshesNothingWhereAReadWouldNot(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		p := r.withScripted()
		b := r.ownUser()
		time.Sleep(untilDue)
		b.Get("/auth/guard.json", "Sec-Purpose", "prefetch")
		equal(t, "refreshes", p.times("Refresh"), "[]")
	})
}

func TestASessionKeepsItsLibraryTokenWhileThereIsNoNewOne(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		token := b.Session().LibraryToken
		r.cms.Down()
		r.restart()
		b.Get("/")
		equal(t, "the token", r.sealed(b)["adgangsplatformenLibraryToken"], any(token))
	}, withFrontend)
}

// The code is spent either way, and a client that has only stopped sending may still read the answer.
func TestACallbackIsFinishedAlthoughItsVisitorHasHungUp(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withScripted()
		b := r.browser()
		callback := b.Get("/auth/login/own").Location()
		gone, hangUp := context.WithCancel(t.Context())
		hangUp()
		request := httptest.NewRequestWithContext(gone, http.MethodGet, callback, nil)
		request.Header.Set("Cookie", b.Jar.Header(request.URL))
		r.gateway.ServeHTTP(httptest.NewRecorder(), request)
		equal(t, "the login", r.audited("login", "result"), "success")
	})
}
