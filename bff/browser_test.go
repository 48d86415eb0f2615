package bff

import (
	"encoding/json"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

const acceptPage = "text/html,application/xhtml+xml,*/*;q=0.8"

// What Chromium sends for a click on the site's own page.
var (
	byClick  = []string{"Accept", acceptPage, "Sec-Fetch-Site", "same-origin", "Sec-Fetch-Mode", "navigate", "Sec-Fetch-Dest", "document"}
	byWorker = []string{"Accept", acceptPage, "Sec-Fetch-Site", "same-origin", "Sec-Fetch-Mode", "same-origin", "Sec-Fetch-Dest", "empty"}

	navigations = map[string][]string{"a click": byClick, "a service worker": byWorker}
)

func found(t *testing.T, page *journey.Page, pattern string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(page.Body)
	if match == nil {
		t.Fatalf("%s answered %d without %s:\n%s", page.URL, page.Status, pattern, page.Body)
	}
	return html.UnescapeString(match[1])
}

func TestABrowsersLogoutEndsAtOnceAndLeadsWhereAProgramsDoes(t *testing.T) {
	each(t, navigations, func(t *testing.T, r *rig, headers []string) {
		r.withStaff()
		for provider, user := range map[string]string{pupil: "pupil", patron: "patron", staff: "staff"} {
			for method, status := range map[string]int{http.MethodGet: http.StatusFound, http.MethodPost: http.StatusSeeOther} {
				b := r.loggedIn(provider, user)
				copied, secondClick := b.Copy(), b.Copy()
				page := b.Do(method, "/auth/logout?returnTo=https://evil.test/", "", headers...)
				copied.Is(anonymous)

				redirect := secondClick.Do(method, "/auth/logout", "", "Accept", acceptPage)
				equal(t, "a program's status", redirect.Status, status)
				equal(t, "the refresh", found(t, page, `content="0; url=([^"]+)"`), redirect.Location())
				equal(t, "the button", page.Link("next"), redirect.Location())
				equal(t, "Cache-Control", page.Header.Get("Cache-Control"), "private, no-store")

				sheet := b.Get(found(t, page, `href="([^"]+forget[^"]+)"`), "Sec-Fetch-Site", "same-origin")
				equal(t, "Clear-Site-Data", sheet.Header.Get("Clear-Site-Data"), `"cache"`)
			}
		}
	})
}

func TestALogoutInAFrameIsRedirected(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		page := r.patron().Get("/auth/logout", "Accept", acceptPage, "Sec-Fetch-Mode", "navigate", "Sec-Fetch-Dest", "iframe")
		equal(t, "location", page.Location(), cmsLogout)
	})
}

func TestAnotherSiteCannotEmptyTheCache(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		for _, from := range []string{"cross-site", "same-site", ""} {
			equal(t, from, r.browser().Get("/auth/assets/forget.css", "Sec-Fetch-Site", from).Header.Get("Clear-Site-Data"), "")
		}
	})
}

func TestALoginThroughAServiceWorker(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		equal(t, "a protected page leads to", b.Visit(profilePage, byWorker...).URL.Path, "/auth/login")
		callback := b.Get(b.Visit("/auth/login/unilogin", byWorker...).Link("pupil")).Location()
		equal(t, "the callback leads to", b.Visit(callback, byWorker...).URL.Path, profilePage)

		for _, headers := range [][]string{
			{"Sec-Fetch-Mode", "same-origin", "Accept", "*/*"},
			{"Sec-Fetch-Mode", "cors", "Accept", acceptPage},
			append([]string{"Sec-Purpose", "prefetch"}, byWorker...),
			append([]string{"RSC", "1"}, byWorker...),
		} {
			b.Get("/auth/logout", headers...)
			b.Is(pupil)
		}
	})
}

type guardState struct {
	Login string
	Idle  struct {
		WarnIn, EndsIn int
		Dialog         map[string]string
	}
}

func askGuard(t *testing.T, b *journey.Browser, query string) (state guardState) {
	t.Helper()
	if page := b.Get("/auth/guard.json" + query); json.Unmarshal([]byte(page.Body), &state) != nil || page.Status != http.StatusOK {
		t.Fatalf("the guard got %d %s", page.Status, page.Body)
	}
	return state
}

func TestTheGuardTellsLoginsApartAndKeepsNoneAlive(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		equal(t, "anonymous", askGuard(t, r.browser(), "").Login, "")
		first, second := r.patron(), r.patron()
		equal(t, "two logins of one name are alike", askGuard(t, first, "").Login == askGuard(t, second, "").Login, false)

		b := r.pupil()
		login := askGuard(t, b, "").Login
		equal(t, "a protected page's mark", b.Get(profilePage, byClick...).Header.Get("Server-Timing"), "portner-login;desc="+login)
		equal(t, "a public page's mark", b.Get("/", byClick...).Header.Get("Server-Timing"), "")
		time.Sleep(untilDue)
		b.Is(pupil)
		for range 29 {
			time.Sleep(time.Minute)
			equal(t, "after a refresh", askGuard(t, b, "").Login, login)
		}
		time.Sleep(time.Minute)
		equal(t, "once the refresh token has run out", askGuard(t, b, "").Login, "")
	}, withFrontend)
}

func TestTheWarningBeforeAnIdleTimeout(t *testing.T) {
	each(t, bothLogins, func(t *testing.T, r *rig, login func(*rig) *journey.Browser) {
		b := login(r)
		equal(t, "time until the warning", askGuard(t, b, "").Idle.WarnIn, 9*60_000)
		time.Sleep(9 * time.Minute)
		for query, title := range map[string]string{"": "Er du der stadig?", "?lang=de": "Er du der stadig?", "?lang=EN-gb": "Are you still there?"} {
			equal(t, "title for "+query, askGuard(t, b, query).Idle.Dialog["title"], title)
		}

		equal(t, "a GET", b.Get("/auth/keepalive").Status, http.StatusMethodNotAllowed)
		equal(t, "a sibling site", b.Do(http.MethodPost, "/auth/keepalive", "", "Sec-Fetch-Site", "same-site").Status, http.StatusForbidden)
		equal(t, "time left", askGuard(t, b, "").Idle.EndsIn, 60_000)
		equal(t, "staying", b.Do(http.MethodPost, "/auth/keepalive", "").Status, http.StatusNoContent)
		equal(t, "time left after staying", askGuard(t, b, "").Idle.EndsIn, 600_000)

		time.Sleep(10*time.Minute + 30*time.Second)
		equal(t, "still warning while the end is late", askGuard(t, b, "").Idle.Dialog != nil, true)
		time.Sleep(31 * time.Second)
		equal(t, "the login", askGuard(t, b, "").Login, "")
		late := b.Do(http.MethodPost, "/auth/keepalive", "")
		equal(t, "staying too late", late.Status, http.StatusUnauthorized)
		contains(t, late.Body, `"error":"login_required"`)
	}, "PORTNER_IDLE_TIMEOUT=10m")
}

func TestOnlyTheSitesOwnFormLogsOutEverywhere(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		atHome := r.pupil()
		r.pupil().Get("/auth/logout?everywhere=true")
		r.pupil().PostForm("/auth/logout?everywhere=true", nil)
		r.pupil().Do(http.MethodGet, "/auth/logout", "everywhere=true", "Content-Type", "application/x-www-form-urlencoded")
		r.pupil().Do(http.MethodGet, "/auth/logout", "--b\r\nContent-Disposition: form-data; name=everywhere\r\n\r\ntrue\r\n--b--\r\n",
			"Content-Type", "multipart/form-data; boundary=b")
		r.pupil().Do(http.MethodPost, "/auth/logout", "everywhere=true", "Content-Type", "application/x-www-form-urlencoded", "Sec-Fetch-Site", "cross-site")
		atHome.Is(pupil)

		atSchool := r.pupil()
		equal(t, "location", atSchool.PostForm("/auth/logout", url.Values{"everywhere": {"true"}}).Location(), afterLogout)
		atSchool.Is(anonymous)
		atHome.Is(anonymous)
	})
}

// The guard holds its reload back for 5 s, so as not to cut a logout short.
func TestABrowsersLogoutDoesNotWaitForAHangingProvider(t *testing.T) {
	each(t, bothLogins, func(t *testing.T, r *rig, login func(*rig) *journey.Browser) {
		b := login(r)
		r.restart()
		r.broker.Hang()
		r.cms.Hang()
		within(t, 4*time.Second, func() { equal(t, "the way on", b.Get("/auth/logout", byClick...).Link("next"), afterLogout) })
		b.Is(anonymous)
	})
}
