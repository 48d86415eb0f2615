package bff

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func TestStartingWithEverythingOut(t *testing.T) {
	each(t, faults, func(t *testing.T, r *rig, fault func(*journey.Switch)) {
		services := []*journey.Switch{r.broker, r.cms, r.stil, r.api}
		for _, service := range services {
			fault(service)
		}
		r.restart()
		for range 30 {
			within(t, 2*time.Second, func() { equal(t, "front page", r.browser().Get("/").Status, http.StatusOK) })
			time.Sleep(300 * time.Millisecond)
		}
		for provider, ends := range map[string]string{pupil: uniloginFailed, patron: patronFailed} {
			page := r.browser().Visit("/auth/login/" + provider)
			equal(t, "page", page.URL.Path, ends)
			contains(t, page.Body, "virker ikke lige nu")
		}

		for _, service := range services {
			service.Up()
		}
		within(t, 5*time.Second, func() {
			time.Sleep(4 * time.Second)
			r.pupil()
			equal(t, "has a library token", r.patron().Session().LibraryToken != "", true)
		})
	})
}

func TestOneProvidersOutageLeavesTheOthersLogins(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.broker.Hang()
		go r.browser().Get("/auth/login/unilogin")
		within(t, 0, func() { r.patron() })
		r.broker.Up()
		time.Sleep(time.Minute)

		r.cms.Hang()
		r.restart("UNILOGIN_CLIENT_SECRET="+r.Broker.Rules().ClientSecret, "UNILOGIN_MUNICIPALITY_ID=101")
		within(t, 2*time.Second, func() { r.pupil() })
	})
}

func TestWhileSTILIsOutAKnownSchoolGetsIn(t *testing.T) {
	each(t, faults, func(t *testing.T, r *rig, fault func(*journey.Switch)) {
		r.pupil()
		fault(r.stil)
		time.Sleep(7 * 24 * time.Hour)
		within(t, time.Second, func() { r.pupil() })
		equal(t, "an unknown school", r.browser().Login(pupil, "outsider").URL.Path, uniloginFailed)
		time.Sleep(24 * time.Hour)
		equal(t, "after more than a week", r.browser().Login(pupil, "pupil").URL.Path, uniloginFailed)
	})
}

func TestWhileTheCMSIsOutItsLastAnswersStay(t *testing.T) {
	each(t, map[string]func(*journey.Switch){
		"down": (*journey.Switch).Down, "hanging": (*journey.Switch).Hang,
		"errors":    func(s *journey.Switch) { s.Answer(http.StatusOK, `{"errors":[{"message":"x"}],"data":{}}`) },
		"forbidden": func(s *journey.Switch) { s.Answer(http.StatusForbidden, `{"message":"No."}`) },
		"null":      func(s *journey.Switch) { s.Answer(http.StatusOK, `{"data":{"goConfiguration":null}}`) },
		"HTML":      func(s *journey.Switch) { s.Answer(http.StatusOK, "<html>") },
		"too large": func(s *journey.Switch) { s.Answer(http.StatusOK, `{"data":{}}`+strings.Repeat(" ", 1<<20)) },
	}, func(t *testing.T, r *rig, fault func(*journey.Switch)) {
		r.CMS.Adjust(func(s *standin.CMSSettings) { s.LibraryTokenLife = 10 * time.Minute })
		b, token := r.patron(), r.pupil().Session().LibraryToken
		fault(r.cms)
		time.Sleep(time.Hour)
		equal(t, "reload", r.gateway.Reload(), nil)

		equal(t, "library token", b.Is(patron).LibraryToken, token)
		equal(t, "its cookie", b.Jar.Get("go-tokens:library-token").Value, token)
		contains(t, r.browser().Get("/auth/login").Body, "Eksempelby Bibliotek")
		r.pupil()
		equal(t, "logout", b.Get("/auth/logout").Location(), cmsLogout)
	})
}

func TestANewSigningKeyWorksAtOnce(t *testing.T) {
	each(t, map[string]string{"under a new kid": "key-2", "under the old kid": "key-1"}, func(_ *testing.T, r *rig, id string) {
		r.pupil()
		for range 20 { // Strangers' tokens must not use up the logins' refetches.
			r.backchannel(standin.Sign(logoutClaims(r.Broker), jose.RS256, standin.ClientKey(), "unknown"))
		}
		r.Broker.Adjust(func(rules *standin.Rules) { rules.Key, rules.KeyID = standin.SpareKey(), id })
		inParallel(10, func(int) { r.pupil() })
	})
}

func TestUnknownKeysCauseFewFetches(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.Broker.Adjust(func(rules *standin.Rules) {
			rules.Forge = func(claims standin.Object) string {
				return standin.Sign(claims, jose.RS256, standin.SpareKey(), claims["jti"].(string))
			}
		})
		for range 20 {
			equal(t, "page", r.browser().Login(pupil, "pupil").URL.Path, uniloginFailed)
		}
		equal(t, "fetches", r.Broker.Tally().KeyFetches, 4)
	})
}

func TestClocksThatDiffer(t *testing.T) {
	each(t, map[string]time.Duration{
		"30 s ahead": 30 * time.Second, "30 s behind": -30 * time.Second, "10 min ahead": 10 * time.Minute, "10 min behind": -10 * time.Minute,
	}, func(t *testing.T, r *rig, skew time.Duration) {
		for _, life := range []time.Duration{20 * time.Second, time.Hour} {
			r.Broker.Adjust(func(rules *standin.Rules) { rules.Clock, rules.AccessLife = skew, life })
			equal(t, "gets in", r.browser().Login(pupil, "pupil").URL.Path == profilePage, skew.Abs() < time.Minute)
		}
		equal(t, "the log names the clock", strings.Count(r.log.String(), "clock") == 2, skew.Abs() > time.Minute)
	})
}
