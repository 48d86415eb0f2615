package bff

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// answerAt makes a service give one answer at the paths that end in suffix.
func answerAt(s *journey.Switch, suffix string, status int, body string) {
	s.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
		if !strings.HasSuffix(request.URL.Path, suffix) {
			return false
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
		return true
	})
}

func hangAt(s *journey.Switch, suffix string) {
	s.Intercept(func(_ http.ResponseWriter, request *http.Request) bool {
		if strings.HasSuffix(request.URL.Path, suffix) {
			<-request.Context().Done()
		}
		return request.Context().Err() != nil
	})
}

func TestWhichAnswersToARefreshEndTheSession(t *testing.T) {
	type answer struct {
		status int
		body   string
		ends   bool
	}
	each(t, map[string]answer{
		"Dex":                        {400, `{"error":"invalid_request","error_description":"Refresh token is invalid or has already been claimed by another client."}`, true},
		"GitHub":                     {200, `{"error":"bad_refresh_token"}`, true},
		"Glewlwyd":                   {400, "", true},
		"Entra":                      {400, `{"error":"interaction_required"}`, true},
		"Auth0":                      {403, `{"error":"invalid_grant"}`, true},
		"a blocked user":             {403, `{"error":"access_denied"}`, true},
		"a sentence":                 {400, `{"error":"bad token eyJhbGciOiJSUzI1NiJ9.dPoP"}`, true},
		"a 401 that names it":        {401, `{"detail":"Token is blacklisted","code":"token_not_valid"}`, true},
		"a timed-out session":        {400, `{"error":"invalid_request","error_description":"Session idle timeout"}`, true},
		"a quoted token":             {401, `{"error":"invalid_token","error_description":"Expired: eyJ4dPoPq7"}`, true},
		"a bound token":              {400, `{"error":"invalid_request","error_description":"The DPoP refresh token is revoked"}`, true},
		"our proof":                  {400, `{"error":"invalid_request","error_description":"DPoP HTTP URL mismatch"}`, false},
		"a demand for a proof":       {400, `{"error":"dpop_required"}`, false},
		"our secret":                 {400, `{"error":"invalid_client"}`, false},
		"our secret at GitHub":       {200, `{"error":"incorrect_client_credentials"}`, false},
		"our secret at Auth0":        {401, `{"error":"access_denied","error_description":"Unauthorized"}`, false},
		"our id at Okta":             {400, `{"errorCode":"invalid_client"}`, false},
		"our missing secret":         {400, `{"error":"invalid_request","error_description":"client_secret is missing."}`, false},
		"our registration":           {400, `{"error":"unauthorized_client"}`, false},
		"a bare 401":                 {401, "", false},
		"a rate limit":               {400, `{"error":"slow_down"}`, false},
		"one in a 403":               {403, `{"error":"token_rate_limit_exceeded"}`, false},
		"a passing fault":            {400, `{"error":"temporarily_unavailable"}`, false},
		"a firewall's page":          {400, "<html>Request rejected</html>", false},
		"one with 200":               {200, "<html>Request rejected</html>", false},
		"a firewall's JSON":          {403, `{"message":"Forbidden"}`, false},
		"an API gateway":             {403, `{"error":"Forbidden"}`, false},
		"a 401 that describes it":    {401, `{"error":"invalid_request","error_description":"The refresh token is invalid."}`, true},
		"a 403 with a message":       {403, `{"message":"Refresh token revoked"}`, true},
		"a limit in the description": {400, `{"error":"invalid_request","error_description":"Rate limit exceeded"}`, false},
		"a limit as a denial":        {403, `{"error":"access_denied","error_description":"Too many requests"}`, false},
		"our secret in an object":    {400, `{"error":{"code":"invalid_client"}}`, false},
		"a firewall's 400":           {400, `{"message":"Request blocked"}`, false},
		"a framework's 400":          {400, `{"error":"Bad Request","status":400}`, false},
		"a wrong URL":                {404, `{"error":"not_found"}`, false},
		"a redirect":                 {302, "", false},
	}, func(t *testing.T, r *rig, c answer) {
		b := r.pupil()
		copied := b.Copy()
		time.Sleep(untilDue)
		answerAt(r.broker, "/token", c.status, c.body)
		equal(t, "logged in", b.Session().IsLoggedIn, !c.ends)
		r.broker.Up()
		time.Sleep(3 * time.Second)
		equal(t, "a copy, once the provider is well", copied.Session().IsLoggedIn, !c.ends)
	})
}

func TestAVagueRefusalCountsIfTheProviderKnowsOurClient(t *testing.T) {
	runOnce(t, func(_ *testing.T, r *rig) {
		b := r.pupil()
		r.broker.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
			refresh := request.PostFormValue("grant_type") == "refresh_token"
			if refresh {
				http.Error(w, `{"error":"Bad Request"}`, http.StatusBadRequest)
			}
			return refresh
		})
		time.Sleep(untilDue)
		b.Is(anonymous)
	})
}

func TestABareRefusalEndsNothingIfOurSecretIsWrong(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b, next, sent := r.pupil(), r.pupil(), 0
		r.restart("UNILOGIN_CLIENT_SECRET=wrong")
		r.broker.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
			if request.PostFormValue("grant_type") != "refresh_token" {
				return false
			}
			sent++
			w.WriteHeader(http.StatusBadRequest)
			return true
		})
		time.Sleep(untilDue)
		b.Is(pupil)
		next.Is(pupil)
		equal(t, "tokens put at risk", sent, 1)
	})
}

func TestEachRefreshJudgesTheRequiredClaims(t *testing.T) {
	type change struct {
		inIDToken bool // where the login found the group; else in userinfo
		then      func(*standin.Broker, *journey.Switch)
		ends      bool
	}
	edits := func(pairs ...any) func(*standin.Broker, *journey.Switch) {
		return func(broker *standin.Broker, _ *journey.Switch) {
			for i := 0; i < len(pairs); i += 2 {
				edit(broker, pairs[i].(string), pairs[i+1].(func(standin.Object)))
			}
		}
	}
	out, gone, noIDToken := set("groups", []string{"all"}), set("groups", nil), set("id_token", nil)
	each(t, map[string]change{
		"unchanged":                           {false, edits(), false},
		"taken out":                           {false, edits("userinfo", out), true},
		"left out when empty":                 {false, edits("userinfo", gone), true},
		"left out, and no new ID token":       {false, edits("userinfo", gone, "refresh", noIDToken), true},
		"userinfo is another's":               {false, edits("userinfo", set("sub", "else")), true},
		"taken out in the ID token":           {true, edits("id_token", out), true},
		"left out of the ID token":            {true, edits("id_token", gone), true},
		"in an ID token that is not renewed":  {true, edits("refresh", noIDToken), false},
		"userinfo is newer than the ID token": {true, edits("refresh", noIDToken, "userinfo", out), true},
		"acr is not repeated":                 {true, edits("id_token", set("acr", nil)), false},
		"userinfo is down":                    {false, func(_ *standin.Broker, s *journey.Switch) { answerAt(s, "/userinfo", 503, "") }, false},
		"userinfo refuses the token":          {false, func(_ *standin.Broker, s *journey.Switch) { answerAt(s, "/userinfo", 401, "") }, false},
		"userinfo is empty":                   {false, func(_ *standin.Broker, s *journey.Switch) { answerAt(s, "/userinfo", 200, "{}") }, false},
		"userinfo hangs":                      {false, func(_ *standin.Broker, s *journey.Switch) { hangAt(s, "/userinfo") }, false},
	}, func(t *testing.T, r *rig, c change) {
		broker := r.withStaff("require: {groups: desk, acr: mfa}")
		edit(broker, "id_token", set("acr", "mfa"))
		if c.inIDToken {
			edits("id_token", set("groups", "desk"), "userinfo", gone)(broker, nil)
		}
		b := r.loggedIn(staff, "staff")
		copied := b.Copy()
		c.then(broker, r.net.Serve("https://id.test", broker))
		for range 2 {
			time.Sleep(6 * time.Minute)
			equal(t, "logged in", b.Session().IsLoggedIn, !c.ends)
		}
		equal(t, "a copy", copied.Session().IsLoggedIn, !c.ends)
		want := standin.Tally{Discoveries: 1, KeyFetches: 1, Exchanges: 1, Refreshes: 2}
		if c.ends {
			want.Refreshes, want.Revocations = 1, 1
		}
		equal(t, "at the provider", broker.Tally(), want)
	})
}

func TestTheIDTokensCookieCannotKeepARemovedUserIn(t *testing.T) {
	forged := standin.Sign(standin.Object{"groups": "desk"}, jose.HS256, []byte(hookSecret), "")
	each(t, map[string]string{"dropped": "other=1", "forged": "go-session:id_token=" + forged}, func(_ *testing.T, r *rig, cookie string) {
		broker := r.withStaff("require: {groups: desk}")
		b := r.loggedIn(staff, "staff")
		edit(broker, "refresh", set("id_token", nil))
		edit(broker, "userinfo", set("groups", nil))
		b.Jar.Drop("go-session:id_token")
		setCookie(b, cookie)
		b.Is(staff)
		time.Sleep(untilDue)
		b.Is(anonymous)
	})
}

func TestEachRefreshJudgesAPupil(t *testing.T) {
	type change struct {
		then func(*rig)
		ends bool
	}
	moveTo := func(r *rig, schools any) { edit(r.Broker, "introspection", set("institution_ids", schools)) }
	each(t, map[string]change{
		"another municipality":  {func(r *rig) { moveTo(r, "[751001]") }, true},
		"no school":             {func(r *rig) { moveTo(r, nil) }, true},
		"no licence":            {func(r *rig) { edit(r.Broker, "id_token", set("has_license", "false")) }, true},
		"an inactive token":     {func(r *rig) { edit(r.Broker, "introspection", set("active", false)) }, true},
		"introspection is down": {func(r *rig) { answerAt(r.broker, "/introspect", 503, "") }, false},
		"or says nothing":       {func(r *rig) { answerAt(r.broker, "/introspect", 200, "{}") }, false},
		"STIL hangs":            {func(r *rig) { r.stil.Hang(); r.restart() }, false},
		"the CMS has lost our municipality": {func(r *rig) {
			r.CMS.Adjust(func(s *standin.CMSSettings) { s.Municipality = "" })
			r.restart()
		}, false},
	}, func(t *testing.T, r *rig, c change) {
		b := r.pupil()
		c.then(r)
		for range 2 {
			time.Sleep(6 * time.Minute)
			equal(t, "logged in", b.Session().IsLoggedIn, !c.ends)
		}
		equal(t, "logged in at the broker", len(r.Broker.Sessions()) == 1, !c.ends)
		equal(t, "reused tokens", r.Broker.Tally().Reuses, 0)
	})
}

func TestMaxAgeIsHeldTo(t *testing.T) {
	const start = 946684800 // The simulated clock's.
	each(t, map[string]any{"just now": start, "within it": start - 50, "8 hours old": start - 8*3600, "missing": nil}, func(t *testing.T, r *rig, authTime any) {
		edit(r.withStaff("auth_params: {max_age: 60}"), "id_token", set("auth_time", authTime))
		b := r.browser()
		link := b.Visit("/auth/login/staff").Link("staff")
		time.Sleep(10 * time.Minute) // A consent page can take its time.
		equal(t, "refused", b.Visit(link).URL.Path == refusedPage, authTime == nil || authTime == start-8*3600)
	})
}

func TestABrokeredLoginIsEndedFromTheServer(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.Broker.Adjust(func(rules *standin.Rules) { rules.Brokered = true })
		b := r.pupil()
		time.Sleep(untilDue)
		b.Copy().Is(pupil)
		b.Get("/auth/logout")
		r.browser().Login(pupil, "outsider")
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)

		b = r.pupil()
		answerAt(r.broker, "/logout", http.StatusBadGateway, "")
		b.Get("/auth/logout")
		r.broker.Up()
		time.Sleep(time.Minute)
		equal(t, "after a passing fault", len(r.Broker.Sessions()), 0)
		lacks(t, r.log.String(), "did not confirm")
	})
}
