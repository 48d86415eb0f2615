package bff

import (
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/session"
)

// logOutEverywhere posts the site's own form for that.
func logOutEverywhere(b *journey.Browser) {
	b.PostForm("/auth/logout", url.Values{"everywhere": {"true"}})
}

// withLongLogins adds the staff's provider, whose sessions last as long as their cookies.
func (r *rig) withLongLogins(more ...string) *standin.Broker {
	broker := r.withStaff(more...)
	broker.Adjust(func(rules *standin.Rules) { rules.RefreshLife = 30 * 24 * time.Hour })
	return broker
}

func TestAnEndOutlastsEveryCookie(t *testing.T) {
	byNotice := func(changes ...func(standin.Object)) func(*rig, *standin.Broker, *journey.Browser) {
		return func(r *rig, broker *standin.Broker, _ *journey.Browser) {
			claims := logoutClaims(broker, append([]func(standin.Object){set("sub", "sub-staff"), set("sid", broker.Sessions()[0])}, changes...)...)
			equal(r.t, "the notice", r.browser().PostForm("/auth/backchannel-logout/staff", url.Values{"logout_token": {broker.Rules().Sign(claims)}}).Status, http.StatusOK)
		}
	}
	each(t, map[string]func(*rig, *standin.Broker, *journey.Browser){
		"a logout that the provider misses": func(r *rig, broker *standin.Broker, b *journey.Browser) {
			provider := r.net.Serve("https://id.test", broker)
			provider.Down()
			time.AfterFunc(time.Hour, provider.Up)
			b.Copy().Get("/auth/logout")
		},
		"logout everywhere": func(r *rig, _ *standin.Broker, _ *journey.Browser) { logOutEverywhere(r.loggedIn(staff, "staff")) },
		"the administrator": func(r *rig, _ *standin.Broker, _ *journey.Browser) {
			adminLogout(r.gateway, "Bearer "+adminToken, `{"site":"`+site+`","provider":"staff","sub":"sub-staff"}`)
		},
		"a notice for the login": byNotice(),
		"a notice for the user":  byNotice(set("sid", nil)),
		"the front channel": func(r *rig, broker *standin.Broker, _ *journey.Browser) {
			r.browser().Get("/auth/frontchannel-logout/staff?sid=" + broker.Sessions()[0])
		},
	}, func(_ *testing.T, r *rig, end func(*rig, *standin.Broker, *journey.Browser)) {
		broker := r.withLongLogins()
		ended, spared := r.loggedIn(staff, "staff"), r.loggedIn(staff, "guest")
		end(r, broker, ended)
		time.Sleep(session.Lifetime - time.Minute)
		spared.Is(staff)
		ended.Is(anonymous)
	}, "PORTNER_ADMIN_TOKEN="+adminToken)
}

// Where sites share a client, only the site's own entry stands for these.
func TestAnEndAtOneOfTwoSitesOutlastsEveryCookie(t *testing.T) {
	each(t, map[string]func(*rig){
		"logout everywhere": func(r *rig) { logOutEverywhere(r.pupil()) },
		"by username": func(r *rig) {
			adminLogout(r.gateway, "Bearer "+adminToken, `{"site":"`+site+`","provider":"unilogin","username":"pupil0001"}`)
		},
	}, func(t *testing.T, r *rig, end func(*rig)) {
		r.Broker.Adjust(func(rules *standin.Rules) { rules.RefreshLife = 30 * 24 * time.Hour })
		r.withSecondSite("")
		b := r.pupil()
		end(r)
		time.Sleep(session.Lifetime - time.Minute)
		b.Is(anonymous)
		equal(t, "refreshes", r.Broker.Tally().Refreshes, 0)
	}, "PORTNER_ADMIN_TOKEN="+adminToken)
}

func TestADeadCookieCannotLogOutEverywhere(t *testing.T) {
	each(t, map[string]func(*rig, *journey.Browser){
		"logged out": func(_ *rig, b *journey.Browser) { b.Copy().Get("/auth/logout") },
		"idle":       func(*rig, *journey.Browser) { time.Sleep(15 * time.Minute) },
		"expired":    func(r *rig, _ *journey.Browser) { r.restart("PORTNER_IDLE_TIMEOUT=0"); time.Sleep(time.Hour) },
	}, func(_ *testing.T, r *rig, kill func(*rig, *journey.Browser)) {
		dead := r.pupil()
		kill(r, dead)
		live := r.pupil()
		logOutEverywhere(dead)
		live.Is(pupil)
	}, "PORTNER_IDLE_TIMEOUT=10m")
}
