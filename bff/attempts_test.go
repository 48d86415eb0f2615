package bff

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"
)

func loginTo(returnTo string) string {
	return "/auth/login/unilogin?returnTo=" + url.QueryEscape(returnTo)
}

func TestEitherOfTwoTabsMayFinish(t *testing.T) {
	each(t, map[string]int{"the first": 0, "the second": 1}, func(t *testing.T, r *rig, first int) {
		b, targets := r.browser(), []string{"/a", "/b"}
		callbacks := []string{b.Callback(loginTo("/a"), "pupil"), b.Callback(loginTo("/b"), "pupil")}
		b.Visit("/")
		b.Is(anonymous)

		equal(t, "landing", b.Get(callbacks[first]).Location(), site+targets[first])
		replaced := b.Copy()
		equal(t, "the other tab's landing", b.Get(callbacks[1-first]).Location(), site+targets[1-first])
		b.Is(pupil)
		replaced.Is(anonymous)
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 1)
		equal(t, "attempts left", b.Jar.Names("portner-login"), "")
	})
}

func TestAbandonedLoginsLeaveLittle(t *testing.T) {
	each(t, map[string]string{"short": "/a", "long": "/" + strings.Repeat("x&", 990)}, func(t *testing.T, r *rig, returnTo string) {
		b := r.browser()
		for range 100 {
			b.Get(loginTo(returnTo))
		}
		if size := len(b.Jar.Header(mustParse(site + "/auth/login"))); size >= 4000 {
			t.Errorf("%d bytes of cookies are left", size)
		}
		equal(t, "landing", b.Get(b.Callback(loginTo(returnTo), "pupil")).Location(), site+returnTo)
	})
}

func TestBackToAUsedCallbackKeepsTheSession(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		callback := b.Callback("/auth/login/unilogin", "pupil")
		b.Visit(callback)
		equal(t, "page", b.Visit(callback).URL.Path, profilePage)
		b.Is(pupil)
		equal(t, "exchanges", r.Broker.Tally().Exchanges, 1)

		b.Visit("/auth/logout")
		b.Visit(callback)
		b.Is(anonymous)
	})
}

func TestReloadingASlowCallbackSpendsTheCodeOnce(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		callback := b.Callback("/auth/login/unilogin", "pupil")
		r.broker.Delay("/token", 2*time.Second)
		inParallel(2, func(i int) {
			tab := b.Copy()
			time.Sleep(time.Duration(i) * time.Second)
			equal(t, "page", tab.Visit(callback).URL.Path, profilePage)
		})
		equal(t, "exchanges", r.Broker.Tally().Exchanges, 1)
	})
}

func TestACallbackWorksOnlyInItsOwnBrowserAndTime(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b, victim := r.browser(), r.browser()
		callback := b.Callback("/auth/login/unilogin", "pupil")
		victim.Get("/auth/login/unilogin")
		equal(t, "in another browser", victim.Visit(callback).URL.Path, uniloginFailed)
		victim.Is(anonymous)

		cookies := b.Jar.Header(mustParse(callback))
		time.Sleep(time.Hour)
		equal(t, "an hour later", b.Get(callback, "Cookie", cookies).Location(), site+uniloginFailed)
		equal(t, "exchanges", r.Broker.Tally().Exchanges, 0)
	})
}

func TestLogoutLeavesNoLoginForTheNextPersonToFinish(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		b := r.browser()
		forgottenTab := b.Callback("/auth/login/unilogin", "pupil")
		b.Login(pupil, "pupil")
		b.Visit("/auth/logout")
		b.Visit(forgottenTab)
		b.Is(anonymous)
	})
}

func TestCancellingEndsWithAWayToTryAgain(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		page := b.Visit(b.Callback(loginTo("/a"), "cancel"), "Accept-Language", "en-GB,da;q=0.5")
		equal(t, "page", page.URL.String(), site+uniloginFailed)
		contains(t, page.Body, "cancelled", `href="/auth/login/unilogin?returnTo=%2Fa"`, `lang="en"`)
	})
}

func TestOneLoginAtATime(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		equal(t, "another provider", b.Get("/auth/login/adgangsplatformen").Location(), site+profilePage)
		equal(t, "the chooser", b.Get("/auth/login?returnTo=/a").Location(), site+"/a")
		equal(t, "an unknown provider", b.Get("/auth/login/nobody").Status, http.StatusNotFound)
	})
}

func TestReturnTo(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		for returnTo, want := range map[string]string{
			"/title/a%3Ab?q=æ&u=https://a.example/": "/title/a%3Ab?q=%C3%A6&u=https://a.example/",
			"/a#part":                               "/a#part",
			"//evil.test":                           profilePage, `/\evil.test`: profilePage, "/\t/evil.test": profilePage, "/a\r\nSet-Cookie: x=1": profilePage,
			"javascript:alert(1)": profilePage, "https://evil.test/": profilePage, "@evil.test": profilePage, ".evil.test": profilePage,
			"/auth/logout": profilePage, "/x/../auth/logout": profilePage,
		} {
			for provider, user := range map[string]string{pupil: "pupil", patron: "patron"} {
				b := r.browser()
				callback := b.Callback("/auth/login/"+provider+"?returnTo="+url.QueryEscape(returnTo), user)
				equal(t, returnTo, b.Get(callback).Header.Get("Location"), site+want)
			}
		}
	})
}

func TestURLsComeFromTheBaseURL(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		forged := []string{"Host", "evil.test", "X-Forwarded-Host", "evil.test", "X-Forwarded-Proto", "http"}
		for _, path := range []string{"/auth/login/unilogin", "/auth/logout", profilePage} {
			location := r.browser().Get(path, forged...).Location()
			contains(t, location, "go.library.test")
			lacks(t, location, "evil")
		}
		equal(t, "providers", r.browser().Get("/auth/providers", forged...).Body,
			`[{"id":"unilogin","label":"Unilogin","loginUrl":"`+site+`/auth/login/unilogin"},`+
				`{"id":"adgangsplatformen","label":"Bibliotekslogin","loginUrl":"`+site+`/auth/login/adgangsplatformen"}]`+"\n")
	})
}

func TestLoginAttemptsAreLimitedByAddress(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		from := func(forwarded string) int {
			return r.browser().Get("/auth/login/nobody", "X-Forwarded-For", forwarded).Status
		}
		for range 3000 {
			equal(t, "within the limit", from("198.51.100.1"), http.StatusNotFound)
		}
		equal(t, "over the limit", from("198.51.100.1"), http.StatusTooManyRequests)
		equal(t, "claiming another address", from("203.0.113.9, 198.51.100.1"), http.StatusTooManyRequests)
		equal(t, "another school", from("198.51.100.2"), http.StatusNotFound)
		time.Sleep(time.Second)
		equal(t, "a second later", from("198.51.100.1"), http.StatusNotFound)
	}, "PORTNER_TRUSTED_PROXIES=192.0.2.0/24", "PORTNER_ACCESS_LOG=no")
}
