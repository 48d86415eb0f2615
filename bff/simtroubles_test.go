package bff

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

// Steps in which a replica, Redis or a provider fails and returns.

func (w *simWorld) mendAll() {
	w.finishAll()
	w.mendRedis()
	for _, provider := range []string{pupil, staff, patron} {
		w.mendProvider(provider)
	}
	w.pass(outageSettles)
}

func (w *simWorld) restartReplica(_ *simBrowser, s step) {
	w.finishAll()
	w.tell("replica %d restarts", s.replica)
	_ = w.replicas[s.replica].Close()
	w.catchUp()
	w.start(s.replica, s.pick)
	w.restarted(s.replica)
}

func (w *simWorld) mendRedis() {
	if w.redisWell.Equal(never) {
		w.tell("Redis is back")
		w.redis.Hangs.Store(false)
		w.redis.Refuses.Store(false)
		w.redisWell = time.Now().Add(redisSettles)
	}
}

func (w *simWorld) troubleRedis(_ *simBrowser, s step) {
	switch {
	case w.redis == nil:
	case w.redisWell.Equal(never) && s.pick%3 > 0:
		w.mendRedis()
	case s.pick%5 == 0:
		w.tell("Redis saves a snapshot")
		w.rollBack = w.redis.Snapshot()
	case s.pick%5 <= 2:
		w.tell("Redis goes back to its snapshot")
		w.rolledBack()
		if w.rollBack(); !w.redisWell.Equal(never) {
			w.redisWell = time.Now().Add(redisSettles)
		}
	default:
		w.tell("Redis goes down (hanging: %t)", s.pick%5 == 3)
		w.redis.Hangs.Store(s.pick%5 == 3)
		w.redis.Refuses.Store(s.pick%5 == 4)
		w.redisWell = never
	}
}

func (w *simWorld) mendProvider(provider string) {
	if w.providerWell[provider].Equal(never) {
		w.tell("%s is well again", provider)
		w.switches[provider].Up()
		w.providerWell[provider] = time.Now().Add(outageSettles)
	}
}

var providerFaults = map[string]func(*journey.Switch){
	"is down": (*journey.Switch).Down, "hangs": (*journey.Switch).Hang,
	"is slow":               func(s *journey.Switch) { s.Delay("", 3*time.Second) },
	"is behind a firewall":  func(s *journey.Switch) { s.Answer(http.StatusBadRequest, "<html>Rejected</html>") },
	"turns down our secret": func(s *journey.Switch) { s.Answer(http.StatusBadRequest, `{"error":"invalid_client"}`) },
	"has no userinfo":       func(s *journey.Switch) { answerAt(s, "/userinfo", http.StatusBadGateway, "") },
	"loses its answers": func(s *journey.Switch) {
		s.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
			request.Header.Set("X-Answer-Lost", "1")
			s.Handler.ServeHTTP(httptest.NewRecorder(), request)
			w.WriteHeader(http.StatusBadGateway)
			return true
		})
	},
}

func (w *simWorld) troubleProvider(_ *simBrowser, s step) {
	provider := s.person.provider
	if w.providerWell[provider].Equal(never) {
		w.mendProvider(provider)
		return
	}
	fault := slices.Sorted(maps.Keys(providerFaults))[s.pick%len(providerFaults)]
	w.tell("%s %s", provider, fault)
	providerFaults[fault](w.switches[provider])
	w.providerWell[provider] = never
}
