package bff

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// tokenLife is that of the stand-ins' access tokens.
const tokenLife = 5 * time.Minute

func TestHowLongASessionIsServedWhileRefreshesFail(t *testing.T) {
	removed := func(b *standin.Broker, _ *journey.Switch) {
		b.Adjust(func(rules *standin.Rules) { rules.RemovedUsers = []string{"staff"} })
	}
	type trouble struct {
		setting string
		begin   func(*standin.Broker, *journey.Switch)
		grace   time.Duration
	}
	each(t, map[string]trouble{
		"Dex's answer for a removed user": {"description: Any", removed, time.Hour},
		"the same, with a setting":        {"outage_grace: 3h", removed, 3 * time.Hour},
		"an outage, with a setting":       {"outage_grace: 10m", func(_ *standin.Broker, s *journey.Switch) { s.Down() }, 10 * time.Minute},
		"a hang, with a setting":          {"outage_grace: 10m", func(_ *standin.Broker, s *journey.Switch) { s.Hang() }, 10 * time.Minute},
		"an outage":                       {"description: Any", func(_ *standin.Broker, s *journey.Switch) { s.Down() }, 0},
	}, func(t *testing.T, r *rig, c trouble) {
		broker := r.withStaff(c.setting)
		broker.Adjust(func(rules *standin.Rules) { rules.RefreshLife = 24 * time.Hour })
		way := r.net.Serve("https://id.test", broker)
		b := r.loggedIn(staff, "staff")
		c.begin(broker, way)
		if c.grace == 0 {
			time.Sleep(20 * time.Hour)
			b.Is(staff)
			return
		}
		time.Sleep(tokenLife + c.grace - time.Minute)
		b.Is(staff)
		time.Sleep(time.Minute)
		elsewhere := b.CopyTo(r.replica())
		equal(t, "an asset at another replica", seen(t, elsewhere.Get("/a.png")).Header.Get("X-Portner-Type"), anonymous)
		equal(t, "the guard", askGuard(t, b, "").Login, "")
		b.Is(anonymous)
		equal(t, "forward auth", b.Get("/auth/verify").Status, http.StatusUnauthorized)

		way.Up()
		broker.Adjust(func(rules *standin.Rules) { rules.RemovedUsers = nil })
		time.Sleep(time.Minute)
		b.Is(staff)
		equal(t, "an asset afterwards", seen(t, b.Get("/a.png")).Header.Get("X-Portner-Type"), staff)
	}, withFrontend)
}

func TestTheFirstRequestPastTheGraceIsNotServed(t *testing.T) {
	each(t, faults, func(_ *testing.T, r *rig, fail func(*journey.Switch)) {
		way := r.net.Serve("https://id.test", r.withStaff("outage_grace: 1m"))
		back, failing := r.loggedIn(staff, "staff"), r.loggedIn(staff, "staff")
		time.Sleep(tokenLife + 2*time.Minute)
		back.Is(staff)
		fail(way)
		failing.Is(anonymous)
	})
}

func TestHangingUpDuringARefreshEndsTheRequest(t *testing.T) {
	each(t, map[string]string{"a file": "/report.csv", "forward auth": "/auth/verify", "the session": "/auth/session"}, func(t *testing.T, r *rig, path string) {
		b := r.pupil()
		r.options.Environ = append(r.options.Environ, "PORTNER_PROTECTED_PATHS=/report.csv",
			"PORTNER_STATIC_DIR="+writeFolder(t, map[string]string{"index.html": "shell", "report.csv": "hidden"}))
		r.restart()
		r.Broker.EndSessions()
		time.Sleep(tokenLife)
		r.broker.Delay("/token", time.Second)

		// A client that closes only its own half of the connection still reads the answer.
		ctx, hangUp := context.WithTimeout(t.Context(), 100*time.Millisecond)
		defer hangUp()
		request, answer := httptest.NewRequestWithContext(ctx, http.MethodGet, site+path, nil), httptest.NewRecorder()
		request.Header.Set("Cookie", b.Jar.Header(request.URL))
		r.gateway.ServeHTTP(answer, request)
		equal(t, "status", answer.Code, 499)
		equal(t, "what it says", answer.Body.String()+answer.Header().Get("X-Portner-Subject"), "")
	})
}

func TestBrowsingAsAnonymousKeepsNoOverdueSessionAlive(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		broker := r.withStaff("outage_grace: 1m")
		broker.Adjust(func(rules *standin.Rules) { rules.RefreshLife = 24 * time.Hour })
		way := r.net.Serve("https://id.test", broker)
		b := r.loggedIn(staff, "staff")
		way.Down()
		for range 30 {
			time.Sleep(time.Minute)
			b.Get("/")
		}
		way.Up()
		time.Sleep(time.Minute)
		b.Is(anonymous)
	}, "PORTNER_IDLE_TIMEOUT=10m", withFrontend)
}

func TestNextsQuestionMakesADueRefresh(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRules(someRules)
		stays, dropped := r.loggedIn(staff, "staff"), r.loggedIn(staff, "staff")
		broker.EndSession(broker.Sessions()[1])
		time.Sleep(tokenLife)
		equal(t, "a user who has been dropped", dropped.Get("/auth/allowed?for=/desk").Status, http.StatusUnauthorized)
		equal(t, "one who has not", stays.Copy().Get("/auth/allowed?for=/desk").Status, http.StatusNoContent)
		stays.Is(staff) // The new cookie went to Next, and not to the browser.
	})
}
