package bff

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// rewrite changes a text in the settings file.
func (r *rig) rewrite(old, next string) {
	r.t.Helper()
	before, _ := os.ReadFile(r.options.ConfigFile)
	contains(r.t, string(before), old)
	r.writeConfig(strings.Replace(string(before), old, next, 1))
}

func (r *rig) reloadWith(old, next string) {
	r.t.Helper()
	r.rewrite(old, next)
	equal(r.t, "reload", r.gateway.Reload(), nil)
}

// cookieForms are the ways in which a session's cookies can be from before a change of settings.
var cookieForms = map[string]func(*rig, *journey.Browser){
	"today's":  func(*rig, *journey.Browser) {},
	"released": func(r *rig, b *journey.Browser) { r.changeMeta(b, asReleased) },
	"released, with its ID token deleted": func(r *rig, b *journey.Browser) {
		r.changeMeta(b, asReleased)
		b.Jar.Drop("go-session:id_token")
	},
}

func TestAProvidersLogoutOutlastsAChangeOfClient(t *testing.T) {
	each(t, cookieForms, func(t *testing.T, r *rig, age func(*rig, *journey.Browser)) {
		broker := r.withStaff()
		ended, live := r.loggedIn(staff, "staff"), r.loggedIn(staff, "guest")
		age(r, ended)
		age(r, live)
		token := broker.Rules().Sign(logoutClaims(broker, set("sub", "sub-staff")))
		equal(t, "status", r.browser().PostForm("/auth/backchannel-logout/staff", url.Values{"logout_token": {token}}).Status, http.StatusOK)
		live.Copy().Is(staff)

		r.reloadWith("client_id: portner", "client_id: other")
		ended.Is(anonymous)
		live.Is(anonymous)
		r.reloadWith("client_id: other", "client_id: portner")
		ended.Is(anonymous)
		live.Is(staff)
	})
}

// withOtherIssuer serves a second provider, and writes it in the first one's place.
func (r *rig) withOtherIssuer(first *standin.Broker) *journey.Switch {
	other := standin.NewOpenID("https://other.test/o", site+"/auth/callback/staff")
	other.Adjust(func(rules *standin.Rules) { rules.ClientSecret = first.Rules().ClientSecret })
	r.rewrite("https://id.test/o/", "https://other.test/o/")
	return r.net.Serve("https://other.test", other)
}

func TestNothingOfASessionGoesToAnotherIssuer(t *testing.T) {
	each(t, cookieForms, func(t *testing.T, r *rig, age func(*rig, *journey.Browser)) {
		broker := r.withStaff()
		b := r.loggedIn(staff, "staff")
		leaving, replaced, idle := r.loggedIn(staff, "staff"), r.loggedIn(staff, "staff"), r.loggedIn(staff, "staff")
		for _, b := range []*journey.Browser{b, leaving, replaced, idle} {
			age(r, b)
		}
		other := r.withOtherIssuer(broker)
		equal(t, "reload", r.gateway.Reload(), nil)
		other.Intercept(func(_ http.ResponseWriter, request *http.Request) bool {
			lacks(t, request.URL.Path+" "+request.FormValue("grant_type"), "revo", "refresh_token")
			return false
		})

		time.Sleep(untilDue)
		b.Is(anonymous)
		equal(t, "forward auth", b.Get("/auth/verify").Status, http.StatusUnauthorized)
		equal(t, "the logout page", leaving.Get("/auth/logout").Location(), afterLogout)
		replaced.Login(staff, "guest")
		equal(t, "the new user", replaced.Is(staff).User["sub"], any("sub-guest"))
		time.Sleep(10 * time.Minute)
		idle.Is(anonymous)
	}, "PORTNER_IDLE_TIMEOUT=10m")
}

func TestAReleasedSessionsIDTokenNamesItsIssuer(t *testing.T) {
	runOnce(t, func(_ *testing.T, r *rig) {
		broker := r.withStaff()
		b := r.loggedIn(staff, "staff")
		r.changeMeta(b, asReleased)
		r.withOtherIssuer(broker)
		r.restart() // The ledger is empty, as if this release had never run with the first issuer.
		b.Is(anonymous)
	})
}

func TestAReleasedSessionLearnsItsClientOnce(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withStaff()
		for _, b := range []*journey.Browser{r.pupil(), r.patron(), r.loggedIn(staff, "staff")} {
			client := r.metaOf(b)["client"]
			r.changeMeta(b, asReleased)
			equal(t, "logged in", b.Session().IsLoggedIn, true)
			equal(t, "its client", r.metaOf(b)["client"] == client && client != nil, true)
			equal(t, "cookies the next time", b.Get("/auth/session").Header.Get("Set-Cookie"), "")
		}
	})
}

func TestAPatronIsAskedAboutAgainAtAnotherCMS(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		stays, goes := r.patron(), r.patron()
		r.net.Serve("https://inner.library.test", r.CMS)
		r.restart("DPL_CMS_BASE_URL=https://inner.library.test")
		stays.Is(patron)
		r.net.Serve("https://second.test", standin.NewCMS("https://second.test", site))
		r.restart("DPL_CMS_BASE_URL=https://second.test")
		goes.Is(anonymous)
	})
}

func TestAClaimThatIsNoLongerChosenIsGivenToNobody(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.net.Serve("https://hook.test", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"user": {"shelf": 7}}`) }))
		r.withStaff("claims: [groups, email]")
		b := r.loggedIn(staff, "staff")
		shown := func() string {
			claims, user := r.verified(frontendsToken(t, b), site), b.Is(staff).User
			return fmt.Sprint(claims["groups"] != nil, user["groups"] != nil, " ", claims["shelf"], " ", claims["email"])
		}
		equal(t, "at first", shown(), "true true 7 staff@library.example")
		r.reloadWith("claims: [groups, email]", "claims: [picture]")
		equal(t, "taken out", shown(), "false false 7 staff@library.example")
		r.reloadWith("claims: [picture]", "claims: [groups]")
		equal(t, "put back", shown(), "true true 7 staff@library.example")

		r.reloadWith("claims: [groups]", "claims: [picture]")
		time.Sleep(untilDue)
		equal(t, "after a refresh", shown(), "false false 7 staff@library.example")
		lacks(t, fmt.Sprint(r.sealed(b)["user"]), "groups")
	}, append([]string{"PORTNER_LOGIN_HOOK_URL=https://hook.test", "PORTNER_LOGIN_HOOK_SECRET=" + adminToken}, withIdentity...)...)
}

func TestAnIdleTimeoutThatReturnsSparesThoseWhoWereThere(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		r.configure("idle_timeout: 2m")
		active, away := r.pupil(), r.pupil()
		time.Sleep(time.Minute)
		active.Get("/")
		behindAProxy := active.Copy() // It never gets a newer cookie.
		r.reloadWith("idle_timeout: 2m", "site_name: Off")
		for range 5 {
			time.Sleep(time.Minute)
			active.Get("/")
			away.Is(pupil) // A poll is no use.
		}
		r.reloadWith("site_name: Off", "idle_timeout: 2m")
		away.Is(anonymous)
		behindAProxy.Is(pupil)
		active.Is(pupil)
		time.Sleep(3 * time.Minute)
		active.Is(anonymous)
	})
}

func TestAnEndHoldsWhenTheClockHasSteppedBack(t *testing.T) {
	byAdmin := func(r *rig, name string) {
		adminLogout(r.gateway, "Bearer "+adminToken, `{"site": "`+site+`", "provider": "unilogin", `+name+`}`)
	}
	each(t, map[string]func(*rig){
		"the administrator's": func(r *rig) { byAdmin(r, `"sub": "sub-pupil"`) },
		"by uniid":            func(r *rig) { byAdmin(r, `"username": "pupil0001"`) },
		"everywhere":          func(r *rig) { r.pupil().PostForm("/auth/logout", url.Values{"everywhere": {"true"}}) },
		"the provider's":      func(r *rig) { r.backchannel(r.Broker.Rules().Sign(logoutClaims(r.Broker))) },
	}, func(_ *testing.T, r *rig, end func(*rig)) {
		for range 2 { // The second login follows an end.
			b := r.pupil()
			r.changeMeta(b, set("started", time.Now().Add(5*time.Second).UnixMilli()))
			b.Is(pupil)
			end(r)
			b.Is(anonymous)
			time.Sleep(time.Second)
		}
		later := r.pupil()
		time.Sleep(untilDue)
		later.Is(pupil)
	}, "PORTNER_ADMIN_TOKEN="+adminToken)
}

func TestTheAppsSessionOutlivesAFirstStartWithTheWrongClient(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		edit(r.Broker, "access_token", set("azp", r.Broker.Rules().ClientID))
		b := r.pupil()
		r.asMadeByApp(b)
		r.restart("PORTNER_DATA_DIR="+t.TempDir(), "UNILOGIN_CLIENT_ID=mistyped")
		b.Is(anonymous)
		r.restart("UNILOGIN_CLIENT_ID=" + r.Broker.Rules().ClientID)
		b.Is(pupil)
	})
}

func TestAnIdleTimeoutThatReturnsSparesACookieThatNeverHadIt(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		r.configure("site_name: Off")
		b := r.pupil()
		use := func(n int) {
			for range n {
				time.Sleep(time.Minute)
				b.Copy().Get("/")
			}
		}
		r.reloadWith("site_name: Off", "idle_timeout: 2m")
		use(1)
		r.reloadWith("idle_timeout: 2m", "site_name: Off")
		use(5)
		r.reloadWith("site_name: Off", "idle_timeout: 2m")
		b.Is(pupil)
	})
}

func TestAnotherClientsLogoutNeitherEndsASessionNorStandsInForItsOwn(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		broker := r.withStaff()
		stays, leaves := r.loggedIn(staff, "staff"), r.loggedIn(staff, "staff")
		r.reloadWith("client_id: portner", "client_id: other")
		token := broker.Rules().Sign(logoutClaims(broker, set("sub", "sub-staff"), set("aud", "other")))
		equal(r.t, "status", r.browser().PostForm("/auth/backchannel-logout/staff", url.Values{"logout_token": {token}}).Status, http.StatusOK)
		stays.Is(anonymous)
		leaves.Copy().Get("/auth/logout")

		r.reloadWith("client_id: other", "client_id: portner")
		stays.Is(staff)
		leaves.Is(anonymous)
	})
}
