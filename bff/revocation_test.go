package bff

import (
	"net/http"
	"strings"
	"testing"
	"time"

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
		equal(t, "revocations", broker.Tally().Revocations, 1)
		copied.Is(anonymous)
	})
}
