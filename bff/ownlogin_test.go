package bff

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/providers"
)

func TestWhatAProviderIsHandedAndForHowLong(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		p := r.withScripted()
		r.configure("rules: [{path: /pay, acr: [mfa, key], max_age: 10m}]")
		p.next = providers.Identity{
			Subject: "ada", Name: "Ada", Username: "ada1", Email: "ada@a.test", Institutions: []string{"101047"}, SessionID: "1", FromUserinfo: []string{"a", "b"},
			Tokens: providers.Tokens{Access: "access", Refresh: "refresh", ID: "id", Expires: time.Now().UTC().Add(time.Minute), RefreshExpires: time.Now().UTC().Add(time.Hour)},
		}
		b, began := r.browser(), time.Now()
		callback := b.Get("/auth/login/own?returnTo=/pay").Location()
		time.Sleep(time.Second)
		b.Get(callback)
		attempt := p.called("Begin")[0].attempt
		equal(t, "the attempt at the callback", p.called("Finish")[0].attempt, attempt)
		equal(t, "its secrets", [3]int{len(attempt.State), len(attempt.Nonce), len(attempt.Verifier)}, [3]int{48, 48, 128})
		equal(t, "the rest", fmt.Sprint(attempt.Began.Equal(began), " ", attempt.ACRValues, " ", attempt.MaxAge), "true mfa key 10m0s")

		time.Sleep(time.Minute)
		equal(t, "the exposed token", b.Is(own).AccessToken, "renewed")
		equal(t, "the token for a frontend", r.sealed(b)["accessToken"], "renewed")
		equal(t, "who is refreshed", fmt.Sprint(p.called("Refresh")[0].who), fmt.Sprint(p.next))
		b.Get("/auth/logout")
		last := p.called("Revoke")[0].who
		equal(t, "what is revoked", fmt.Sprintln(last.Tokens.Refresh, last.Tokens.ID, len(last.FromUserinfo)), "renewed id 0\n")
		for method, seconds := range map[string]float64{"Begin": 10, "Finish": 25, "Refresh": 20, "Revoke": 15, "LogoutURL": 3} {
			equal(t, "seconds for "+method, p.called(method)[0].limit.Seconds(), seconds)
		}
	})
}

func TestHowALoginEndsAndIsAudited(t *testing.T) {
	type outcome struct {
		who     providers.Identity
		failure error
		// audit is the line's level, result and reason.
		audit, revoked string
	}
	ada := someone("ada", "1")
	each(t, map[string]outcome{
		"success":         {ada, nil, "INFO success <nil>", ""},
		"only a subject":  {providers.Identity{Subject: "ada"}, nil, "INFO success <nil>", ""},
		"only a token":    {providers.Identity{Tokens: ada.Tokens}, nil, "INFO success <nil>", ""},
		"nobody":          {providers.Identity{Name: "Ada"}, nil, "WARN failed <nil>", ""},
		"refused":         {ada, &providers.Refusal{Reason: "why"}, "INFO refused why", "access-1"},
		"cancelled":       {providers.Identity{}, providers.ErrEnded, "INFO cancelled <nil>", ""},
		"an outage":       {ada, providers.ErrUnavailable, "WARN unavailable <nil>", "access-1"},
		"any other error": {ada, io.EOF, "WARN failed <nil>", "access-1"},
	}, func(t *testing.T, r *rig, c outcome) {
		p, b := r.withScripted(), r.browser()
		p.next, p.failure = c.who, c.failure
		b.Visit("/auth/login/own")
		result := r.audited("login", "result")
		equal(t, "audit", r.audited("login", "level")+" "+result+" "+r.audited("login", "reason"), c.audit)
		equal(t, "a warning has its cause", r.audited("login", "error") != "<nil>", strings.HasPrefix(c.audit, "WARN"))
		equal(t, "a user is named", r.audited("login", "user") != "", c.who.Subject != "")
		equal(t, "logged in", b.Session().IsLoggedIn, result == "success")
		equal(t, "revoked", p.revoked(), c.revoked)
		equal(t, "revocations", len(p.called("Revoke")), len(strings.Fields(c.revoked)))
		contains(t, r.metrics(), `portner_logins_total{provider="own",result="`+result+`",site="go.library.test"} 1`)
	})
}

// twoLogins begins a login at the provider own in a tab that was opened before, or after, the first login.
func (r *rig) twoLogins(first string, tabIsOlder bool) (b *journey.Browser, callback string) {
	b, tab := r.browser(), r.browser()
	if tabIsOlder {
		callback = tab.Get("/auth/login/own").Location()
	}
	time.Sleep(time.Second)
	b.Visit("/auth/login/" + first)
	time.Sleep(time.Second)
	if !tabIsOlder {
		callback = tab.Get("/auth/login/own").Location()
	}
	for _, c := range tab.Jar.All() {
		setCookie(b, c.Name+"="+c.Value+"; Path="+c.Path)
	}
	return b, callback
}

func TestWhichTokensASecondLoginRevokes(t *testing.T) {
	type logins struct {
		firstAt       string
		first, second providers.Identity
		tabIsOlder    bool
		failure       error
		revoked       string
	}
	const other = "other"
	ada, again, bo := someone("ada", "1"), someone("ada", "2"), someone("bo", "2")
	each(t, map[string]logins{
		"another user":                       {own, ada, bo, false, nil, "access-1"},
		"a step-up":                          {own, ada, again, false, nil, ""},
		"an older tab":                       {own, ada, again, true, nil, "access-1"},
		"an older tab of the same login":     {own, ada, ada, true, nil, ""},
		"users without names":                {own, someone("", "1"), someone("", "2"), false, nil, "access-1"},
		"the same names at two providers":    {other, ada, ada, false, nil, "access-1"},
		"a failed step-up":                   {own, ada, again, false, io.EOF, ""},
		"a failed step-up that names none":   {own, ada, someone("", "2"), false, io.EOF, ""},
		"another user's failed login":        {own, ada, bo, false, io.EOF, "access-2"},
		"a failed login at another provider": {other, ada, again, false, io.EOF, "access-2"},
	}, func(t *testing.T, r *rig, c logins) {
		p := r.withScripted()
		r.withOwn(other, p)
		p.next = c.first
		b, callback := r.twoLogins(c.firstAt, c.tabIsOlder)
		earlier := b.Copy()
		p.next, p.failure = c.second, c.failure
		b.Get(callback)
		equal(t, "revoked", p.revoked(), c.revoked)
		equal(t, "the first session lives", earlier.Session().IsLoggedIn, c.failure != nil)
		equal(t, "audited as replaced", r.audited("logout", "reason") == "replaced", c.failure == nil)
	})
}

func TestASessionThatIsOverIsNotEndedAgainByTheNextLogin(t *testing.T) {
	each(t, map[string]func(*scripted, *journey.Browser){
		"logged out": func(_ *scripted, b *journey.Browser) { b.Copy().Get("/auth/logout") },
		"expired":    func(*scripted, *journey.Browser) { time.Sleep(2 * time.Minute) },
	}, func(t *testing.T, r *rig, end func(*scripted, *journey.Browser)) {
		p := r.withScripted()
		p.next.Tokens.RefreshExpires = time.Now().Add(time.Minute)
		b, callback := r.twoLogins(own, false)
		end(p, b)
		before := p.revoked()
		p.next = someone("bo", "2")
		b.Get(callback)
		b.Is(own)
		equal(t, "revoked", p.revoked(), before)
		lacks(t, r.audited("logout", "reason"), "replaced")
	})
}

func TestAPseudonymFollowsOneUser(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		p := r.withScripted()
		r.ownUser().Get("/auth/logout")
		p.next = someone("bo", "2")
		r.ownUser()
		users := strings.Fields(r.audited("login", "user"))
		equal(t, "at the logout", r.audited("logout", "user"), users[0])
		equal(t, "another user's is the same", users[0] == users[1], false)
		contains(t, r.metrics(), `portner_logouts_total{provider="own",reason="user",site="go.library.test"} 1`)
	})
}

func TestTheHookIsToldWhoAndGetsFiveSeconds(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		p := r.withScripted(withHook...)
		p.next.Name, p.next.Email = "Ada", "ada@a.test"
		r.net.Serve("https://app.test", http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
			body, _ := io.ReadAll(request.Body)
			contains(t, request.Header.Get("Content-Type")+string(body), "application/json{", `"name":"Ada"`, `"email":"ada@a.test"`)
			<-request.Context().Done()
		}))
		equal(t, "the wait", timed(func() { r.browser().Visit("/auth/login/own") }), 5*time.Second)
		equal(t, "result", r.audited("login", "result"), "unavailable")
	})
}

func TestTheHooksVerdictOnABearerIsKeptForAMinuteButNoOutageIs(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		rules, hook := r.withStaff("accept_bearer: {audience: portner}").Rules(), r.net.Serve("https://app.test", http.NotFoundHandler())
		token := rules.Sign(standin.Object{"iss": rules.Issuer, "aud": "portner", "sub": "native", "exp": time.Now().Unix() + 600, "scope": "api"})
		after := func(wait time.Duration, status int) int {
			hook.Answer(status, "")
			time.Sleep(wait)
			return r.asBearer(token).Status
		}
		equal(t, "in an outage", after(0, http.StatusBadGateway), http.StatusServiceUnavailable)
		equal(t, "after it", after(3*time.Second, http.StatusForbidden), http.StatusUnauthorized)
		equal(t, "within the minute", after(59*time.Second, http.StatusOK), http.StatusUnauthorized)
		equal(t, "after it", after(time.Second, http.StatusOK), http.StatusOK)
	}, append(withHook, withFrontend)...)
}

func TestASessionThatItsProviderEndedIsNotReplacedAsWell(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withScripted()
		b := r.browser()
		callback := b.Get("/auth/login/own").Location()
		b.Login(pupil, "pupil")
		r.backchannel(r.Broker.Rules().Sign(logoutClaims(r.Broker)))
		b.Get(callback)
		b.Is(own)
		equal(t, "audit", r.audited("logout", "reason"), "backchannel")
	})
}
