package bff

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/providers"
)

// outsider is a scripted provider whose logins live in cookies. The value ada.1 is ada's
// login 1, and ada. one that has no name; any other is nobody's.
type outsider struct {
	*scripted
	prefix string
	life   time.Duration
	hangs  atomic.Bool
}

func (r *rig) withOutsider(id string, environ ...string) *outsider {
	p := &outsider{scripted: newScripted(), prefix: id + "-", life: time.Hour}
	r.withOwn(id, p, append(environ, withFrontend)...)
	return p
}

func (p *outsider) Recognises(name string) bool { return strings.HasPrefix(name, p.prefix) }

func (p *outsider) Finish(ctx context.Context, callback providers.Callback) (providers.Identity, error) {
	if p.note(ctx, call{method: "Finish"}); p.hangs.Load() {
		<-ctx.Done()
		return providers.Identity{}, providers.ErrUnavailable
	}
	for _, c := range callback.Cookies {
		if subject, login, found := strings.Cut(c.Value, "."); found {
			return providers.Identity{Subject: subject, SessionID: login, Tokens: providers.Tokens{Access: c.Value, Expires: time.Now().Add(p.life)}}, p.failure
		}
	}
	return providers.Identity{}, providers.ErrEnded
}

func (r *rig) holding(cookies ...string) *journey.Browser {
	b := r.browser()
	for _, cookie := range cookies {
		setCookie(b, cookie)
	}
	return b
}

func TestHowLongAnAnswerAboutOutsideCookiesIsKept(t *testing.T) {
	type answer struct {
		cookie  string
		failure error
		kept    time.Duration
		audit   string
	}
	eachOnce(t, map[string]answer{
		"somebody":  {"own-a=ada.1", nil, 5 * time.Second, "success success"},
		"nobody":    {"own-a=junk", nil, 31 * time.Second, ""},
		"a refusal": {"own-a=ada.1", &providers.Refusal{}, 31 * time.Second, "refused refused"},
		"an outage": {"own-a=ada.1", providers.ErrUnavailable, 2 * time.Second, "unavailable unavailable"},
	}, func(t *testing.T, r *rig, c answer) {
		p := r.withOutsider(own)
		p.failure = c.failure
		r.browser().Is(anonymous)
		for _, wait := range []time.Duration{0, c.kept - time.Millisecond, time.Millisecond} {
			time.Sleep(wait)
			r.holding(c.cookie, "own-b=junk").Session()
			r.holding("own-b=junk", c.cookie).Session()
		}
		equal(t, "questions", p.times("Finish"), fmt.Sprint([]time.Duration{0, c.kept}))
		equal(t, "audit", r.audited("login", "result"), c.audit)
	})
}

func TestAnAnswerThatIsKeptIsNotUsedPastItsSession(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		p := r.withOutsider(own)
		r.holding("own-a=ada.1").Is(own)
		adminLogout(r.gateway, "Bearer "+adminToken, `{"site":"`+site+`","provider":"own","sub":"ada"}`)
		time.Sleep(time.Second)
		r.holding("own-a=ada.1").Is(own)
		equal(t, "questions", p.times("Finish"), "[0s 1s]")

		p.life = time.Second
		r.holding("own-a=bo.2").Is(own)
		time.Sleep(time.Second)
		r.holding("own-a=bo.2").Is(anonymous)
	}, "PORTNER_ADMIN_TOKEN="+adminToken)
}

func TestACallbackOutdatesAnEarlierRefusal(t *testing.T) {
	runOnce(t, func(_ *testing.T, r *rig) {
		p := r.withOutsider(own)
		p.failure = &providers.Refusal{}
		b := r.holding("own-a=ada.1")
		b.Is(anonymous)
		b.Get("/auth/callback/own")
		p.failure = nil
		b.Get("/auth/callback/own")
		b.Jar.Drop("go-session")
		b.Is(own)
	})
}

func TestAnOutsiderThatHangsDelaysLittleAndEndsNothing(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		p := r.withOutsider(own)
		r.withOutsider("second")
		b := r.holding("own-a=ada.1")
		b.Is(own)
		p.hangs.Store(true)
		setCookie(b, "own-b=junk")
		equal(t, "a page", timed(func() { b.Is(anonymous) }), 2500*time.Millisecond)
		b.Jar.Drop("own-b")
		b.Is(own)
		r.holding("own-a=bo.2", "second-a=cy.3").Is("second")
		equal(t, "a logout", timed(func() { r.holding("own-a=di.4").Get("/auth/logout") }), 2500*time.Millisecond)
	})
}

func TestEachOutsiderIsAskedInTurn(t *testing.T) {
	eachOnce(t, map[string][]string{"no cookie of the first": {"second-a=ada.1"}, "nobody behind it": {"own-a=junk", "second-a=ada.1"}}, func(t *testing.T, r *rig, cookies []string) {
		first, second := r.withOutsider(own), r.withOutsider("second")
		r.holding(cookies...).Is("second")
		r.holding(cookies...).Get("/auth/logout")
		equal(t, "questions to the first", len(first.called("Finish")), 2*(len(cookies)-1))
		equal(t, "revoked and audited", second.revoked()+" "+r.audited("logout", "reason"), "ada.1 user")
	})
}

func TestASessionStaysWithItsLoginAsOtherCookiesComeAndGo(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		p := r.withOutsider(own, "PORTNER_IDLE_TIMEOUT=10m")
		b := r.holding("own-a=ada.1")
		b.Is(own)
		mark, earlier := askGuard(t, b, "").Login, b.Copy()
		time.Sleep(9 * time.Minute)
		setCookie(b, "own-b=junk")
		b.Get("/")
		time.Sleep(9 * time.Minute)
		b.Is(own)
		equal(t, "the session", askGuard(t, b, "").Login, mark)
		equal(t, "questions", p.times("Finish"), "[0s 9m0s]")

		b.Jar.Drop("own-a")
		setCookie(b, "own-c=ada.1")
		b.Get("/auth/callback/own")
		equal(t, "a callback of the same login asks again", askGuard(t, b, "").Login == mark, false)
		equal(t, "and ends nothing", askGuard(t, earlier, "").Login, mark)
	})
}

func TestWhatAnEndLeavesOfAnOutsideLogin(t *testing.T) {
	// Each says whether the session's cookies log in again without it, and whether a session of the same login under other cookies lives.
	type end struct {
		do                  func(*rig, *journey.Browser)
		cookie, otherCookie bool
		audit               string
	}
	logOut := func(_ *rig, b *journey.Browser) { b.Get("/auth/logout") }
	after := func(change string, do func(*rig, *journey.Browser)) func(*rig, *journey.Browser) {
		return func(r *rig, b *journey.Browser) {
			if strings.Contains(change, "=") {
				setCookie(b, change)
			} else {
				b.Jar.Drop(change)
			}
			do(r, b)
		}
	}
	page := func(_ *rig, b *journey.Browser) { b.Get("/") }
	each(t, map[string]end{
		"a logout":                     {logOut, false, false, "user"},
		"a logout without the session": {after("go-session", logOut), false, false, "user"},
		"the cookie goes":              {after("own-a", page), true, false, "lapsed"},
		"another's takes its place":    {after("own-a=bo.2", page), false, false, "lapsed"},
		"and comes to the callback":    {after("own-a=bo.2", func(_ *rig, b *journey.Browser) { b.Get("/auth/callback/own") }), false, true, "replaced"},
		"and is logged out":            {after("own-a=bo.2", logOut), false, false, "user user"},
	}, func(t *testing.T, r *rig, c end) {
		r.withOutsider(own)
		b, elsewhere := r.holding("own-a=ada.1"), r.holding("own-b=ada.1")
		b.Is(own)
		elsewhere.Is(own)
		c.do(r, b)
		equal(t, "audit", r.audited("logout", "reason"), c.audit)
		time.Sleep(time.Minute)
		equal(t, "the other session", askGuard(t, elsewhere, "").Login != "", c.otherCookie)
		equal(t, "the cookie", r.holding("own-a=ada.1").Session().IsLoggedIn, c.cookie)
	})
}

func TestOutsideLoginsWithoutNamesAreNotTakenForOne(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withOutsider(own)
		b := r.holding("own-a=ada.")
		b.Is(own)
		setCookie(b, "own-a=bo.")
		equal(t, "the next user", b.Is(own).User["sub"], "bo")
	})
}

func TestALogoutRevokesTheCookiesBesideASession(t *testing.T) {
	runOnce(t, func(_ *testing.T, r *rig) {
		r.withOutsider(own)
		b := r.pupil()
		setCookie(b, "own-a=ada.1")
		b.Get("/auth/logout")
		r.holding("own-a=ada.1").Is(anonymous)
	})
}

// With the ledger in memory, only the browser's own list outlasts a restart.
func TestABrowserRemembersWhichOutsideCookiesHaveEnded(t *testing.T) {
	eachOnce(t, map[string]func(*rig, *journey.Browser){
		"a logout": func(_ *rig, b *journey.Browser) { b.Jar.Drop("go-session"); b.Get("/auth/logout") },
		"idling":   func(_ *rig, b *journey.Browser) { time.Sleep(20 * time.Minute); b.Get("/") },
		"another login": func(_ *rig, b *journey.Browser) {
			b.Jar.Drop("")
			callback := b.Callback("/auth/login/unilogin", "pupil")
			setCookie(b, "own-a=ada.1")
			b.Get(callback)
			b.Jar.Drop("go-session")
		},
	}, func(t *testing.T, r *rig, end func(*rig, *journey.Browser)) {
		r.withOutsider(own, "PORTNER_IDLE_TIMEOUT=10m")
		b := r.holding("own-a=ada.1")
		b.Is(own)
		late := b.Jar.Get("go-session")
		end(r, b)
		r.restart("PORTNER_IDLE_TIMEOUT=0")
		equal(t, "the cookie at the frontend", seen(t, b.Get("/")).cookie("own-a"), "")
		b.Is(anonymous)
		setCookie(b, "go-session="+late.Value)
		b.Is(anonymous)
	})
}

func TestAFailedCallbackSuspendsNoCookieOfALiveSession(t *testing.T) {
	runOnce(t, func(_ *testing.T, r *rig) {
		p := r.withOutsider(own)
		b := r.holding("own-a=ada.1")
		b.Is(own)
		p.failure = providers.ErrUnavailable
		b.Get("/auth/callback/own")
		p.failure = nil
		b.Jar.Drop("go-session")
		b.Is(own)
	})
}

func TestABrowserSessionsCookieIsNotedOnceAndCountsOnlyUnderThatSetting(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withOutsider(own, "PORTNER_BROWSER_SESSION=true")
		b := r.holding("own-a=ada.1")
		b.Is(own)
		setCookie(b, "own-b=junk")
		b.Is(own)
		b.Jar.Drop("own-b")
		equal(t, "cookies set as the session is bound anew", cookiesSet(b.Get("/")), "go-session go-session:type")
		b.Jar.Drop("go-session")
		b.Copy().Is(anonymous)
		r.restart("PORTNER_BROWSER_SESSION=false")
		b.Is(own)
	})
}
