package bff

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func TestAGoodUniloginLogoutWarnsOfNothing(t *testing.T) {
	each(t, map[string]bool{"direct": false, "brokered": true}, func(t *testing.T, r *rig, brokered bool) {
		r.Broker.Adjust(func(rules *standin.Rules) { rules.Brokered = brokered })
		r.pupil().Visit("/auth/logout")
		r.noWarnings()
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
	})
}

func TestWhichRevocationsAreWorthAWarning(t *testing.T) {
	type answer struct {
		status int
		body   string
		warns  bool
	}
	each(t, map[string]answer{
		"200 with an error":   {200, `{"error":"invalid_token"}`, false},
		"200 with any error":  {200, `{"error":"invalid_request"}`, false},
		"200 with a text":     {200, "OK", false},
		"204":                 {204, "", false},
		"gone already":        {400, `{"error":"invalid_token"}`, false},
		"a wrong secret":      {401, `{"error":"invalid_client"}`, true},
		"a gateway's refusal": {401, `{"error":"invalid_token"}`, true},
		"a firewall":          {403, "<html>", true},
		"an outage":           {503, "", true},
	}, func(t *testing.T, r *rig, c answer) {
		r.net.Serve("https://id.test", r.withStaff()).Intercept(func(w http.ResponseWriter, request *http.Request) bool {
			if !strings.HasSuffix(request.URL.Path, "/revoke") {
				return false
			}
			w.WriteHeader(c.status)
			_, _ = w.Write([]byte(c.body))
			return true
		})
		b := r.loggedIn(staff, "staff")
		copied := b.Copy()
		b.Visit("/auth/logout")
		copied.Is(anonymous)
		time.Sleep(time.Hour) // An outage is tried again first.
		equal(t, "warns", strings.Contains(r.log.String(), `"WARN"`), c.warns)
	})
}

func TestLogoutURL(t *testing.T) {
	each(t, map[string][2]string{
		"none":         {"None", afterLogout},
		"as it is":     {"https://out.test/bye?a=b", "https://out.test/bye?a=b"},
		"placeholders": {"https://out.test/{client_id}?to={return_url}", "https://out.test/portner?to=https%3A%2F%2Fgo.library.test%2F%3Freload-session%3Dtrue"},
		"the ID token": {"https://out.test/?hint={id_token}", "https://out.test/?hint={id_token}"},
	}, func(t *testing.T, r *rig, c [2]string) {
		broker, idToken := r.withStaff("logout_url: "+c[0]), ""
		edit(broker, "token", func(answer standin.Object) { idToken, _ = answer["id_token"].(string) })
		b := r.loggedIn(staff, "staff")
		copied := b.Copy()
		equal(t, "location", b.Get("/auth/logout").Location(), strings.Replace(c[1], "{id_token}", idToken, 1))
		copied.Is(anonymous)
		time.Sleep(time.Minute)
		equal(t, "revocations", broker.Tally().Revocations, 1)
	})
}

const keycloak = "keycloak"

func TestTheBrowserReachesTheLogoutPageBeforeTheRevocation(t *testing.T) {
	each(t, map[string]url.Values{"this browser": nil, "everywhere": {"everywhere": {"true"}}}, func(t *testing.T, r *rig, form url.Values) {
		broker := r.withRecipe(keycloak)
		b := r.loggedIn(keycloak, "staff")
		copied := b.Copy()
		page := b.PostForm("/auth/logout", form).Location()
		copied.Is(anonymous)
		time.Sleep(10 * time.Second) // A browser can take long to empty its cache.
		b.Visit(page)
		equal(t, "logged in at the provider behind it", broker.LoggedInUpstream(), false)
		r.noWarnings()
		equal(t, "revocations", broker.Tally().Revocations, 1)
	})
}

func TestAShutdownLosesNeitherTheLogoutPageNorTheRevocation(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRecipe(keycloak)
		b := r.loggedIn(keycloak, "staff")
		page := b.Get("/auth/logout").Location()
		inParallel(2, func(i int) {
			if i == 0 {
				within(t, 5*time.Second, func() { equal(t, "closing", r.gateway.Close(), nil) })
				equal(t, "revocations", broker.Tally().Revocations, 1)
			} else {
				time.Sleep(4 * time.Second)
				b.Get(page)
			}
		})
		equal(t, "logged in at the provider behind it", broker.LoggedInUpstream(), false)
	})
}

func TestALogoutThatLeadsToNoPageRevokesAtOnce(t *testing.T) {
	type logout struct {
		setting string
		do      func(*journey.Browser)
	}
	each(t, map[string]logout{
		"there is none": {"logout_url: none", func(b *journey.Browser) { b.Get("/auth/logout") }},
		"a program's":   {"", func(b *journey.Browser) { b.Do(http.MethodPost, "/auth/logout", "", "Accept", "application/json") }},
		"in a frame":    {"", func(b *journey.Browser) { b.Get("/auth/frontchannel-logout/staff", "Sec-Fetch-Dest", "iframe") }},
		"a timeout":     {"", func(b *journey.Browser) { time.Sleep(12 * time.Minute); b.Session() }},
	}, func(t *testing.T, r *rig, c logout) {
		broker := r.withStaff(c.setting)
		c.do(r.loggedIn(staff, "staff"))
		equal(t, "revocations", broker.Tally().Revocations, 1)
	}, "PORTNER_IDLE_TIMEOUT=10m")
}

func TestARefreshThatALogoutOvertakesWaitsForTheLogoutPageToo(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRecipe(keycloak)
		b := r.loggedIn(keycloak, "staff")
		r.net.Serve("https://"+mustParse(broker.Rules().Issuer).Host, broker).Delay("/token", 2*time.Second)
		time.Sleep(untilDue)
		b.Is(keycloak) // It goes on without the refresh after a second.
		page := b.Get("/auth/logout").Location()
		time.Sleep(3 * time.Second)
		b.Visit(page)
		equal(t, "logged in at the provider behind it", broker.LoggedInUpstream(), false)
	})
}

func TestAPutOffRevocationSparesTheUsersNextLogin(t *testing.T) {
	each(t, map[string]int{"staff": 0, "guest": 1}, func(t *testing.T, r *rig, revocations int) {
		broker := r.withStaff()
		broker.Adjust(func(rules *standin.Rules) { rules.RevokesAll = true })
		b := r.loggedIn(staff, "staff")
		b.Visit("/auth/logout")
		time.Sleep(8 * time.Second)
		b.Login(staff, []string{"staff", "guest"}[revocations])
		time.Sleep(untilDue)
		b.Is(staff)
		equal(t, "revocations", broker.Tally().Revocations, revocations)
	})
}
