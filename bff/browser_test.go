package bff

import (
	"html"
	"net/http"
	"regexp"
	"testing"

	"github.com/portner/portner/internal/journey"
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
