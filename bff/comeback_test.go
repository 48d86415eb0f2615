package bff

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

// What Next's router sends with a server action. An old Safari sends no Fetch Metadata.
var (
	actionOfOldSafari = []string{"Accept", "text/x-component", "Next-Action", "00ab"}
	asAction          = slices.Concat(actionOfOldSafari, asScript)
)

// loginOfAction returns where Next's router goes after an answer.
func loginOfAction(t *testing.T, page *journey.Page) string {
	t.Helper()
	target, how, _ := strings.Cut(page.Header.Get("X-Action-Redirect"), ";")
	equal(t, "the kind of redirect", how, "replace")
	return target
}

func TestAnActionLeadsToTheLoginAndBackToItsPage(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRules(someRules)
		ended := r.loggedIn(staff, "staff")
		ended.Copy().Get("/auth/logout")
		for _, headers := range [][]string{asAction, actionOfOldSafari} {
			for _, b := range []*journey.Browser{ended.Copy(), r.behindProxy(ended)} {
				page := b.Do(http.MethodPost, "/desk;a?b=1", "[]", append(headers, "Referer", site+"/")...)
				equal(t, "status", page.Status, http.StatusUnauthorized)
				equal(t, "the released answer", page.Body, `{"error":"login_required","loginUrl":"`+site+`/auth/login"}`+"\n")
				equal(t, "the login", loginOfAction(t, page), site+"/auth/login?returnTo=%2Fdesk%3Ba%3Fb%3D1")
			}
		}
		equal(t, "another script's answer", ended.Do(http.MethodPost, "/desk", "", asScript...).Header.Get("X-Action-Redirect"), "")
	}, withFrontend)
}

func TestAnActionLeadsToAStepUpAndBackToItsPage(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRules(someRules)
		b := r.loggedIn(staff, "staff")
		stepUp := loginOfAction(t, b.Do(http.MethodPost, "/pay?a=1", "[]", asAction...))
		equal(t, "behind Caddy", loginOfAction(t, r.behindProxy(b).Do(http.MethodPost, "/pay?a=1", "[]", asAction...)), stepUp)
		equal(t, "behind nginx", b.Do(http.MethodPost, "/auth/verify", "", append(asAction, "X-Forwarded-Uri", "/pay?a=1")...).Header.Get("X-Portner-Login"), stepUp)
		equal(t, "afterwards", seen(t, b.Visit(b.Callback(stepUp, "staff"))).URI, "/pay?a=1")
	}, withFrontend)
}

// nginx answers with a 302, which the action's fetch follows as a GET.
func TestAnActionThatIsRedirectedToTheLoginOpensIt(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		for _, headers := range [][]string{asAction, actionOfOldSafari} {
			page := r.browser().Get("/auth/login/unilogin?returnTo=/a;b", headers...)
			equal(t, "the login", loginOfAction(t, page), site+"/auth/login/unilogin?returnTo=/a%3Bb")
			equal(t, "cookies set", len(page.Header["Set-Cookie"]), 0)
		}
	})
}

func TestAFormComesBackFromTheLoginToItsPage(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withRules(someRules)
		logins := map[string]func(b *journey.Browser, path string, headers ...string) string{
			"Portner": func(b *journey.Browser, path string, headers ...string) string {
				return b.Do(http.MethodPost, path, "a=1", headers...).Location()
			},
			"Caddy": func(b *journey.Browser, path string, headers ...string) string {
				return r.behindProxy(b).Do(http.MethodPost, path, "a=1", headers...).Location()
			},
			"nginx": func(b *journey.Browser, path string, headers ...string) string {
				return b.Do(http.MethodPost, "/auth/verify", "", append(headers, "X-Forwarded-Uri", path)...).Header.Get("X-Portner-Login")
			},
			"a proxy that names the method": func(b *journey.Browser, path string, headers ...string) string {
				return b.Get("/auth/verify", append(headers, "X-Original-Url", site+path, "X-Original-Method", "POST")...).Header.Get("X-Portner-Login")
			},
		}
		for name, loginOf := range logins {
			for referrer, want := range map[string]string{
				site + "/public/a%2Fb?c=%20": "/public/a%2Fb?c=%20",
				site + "//evil.test":         profilePage,
				site + "/auth/logout":        profilePage,
				"https://evil.test/form":     "/save",
				site + ".evil.test/form":     "/save",
				"":                           "/save",
			} {
				b := r.browser()
				login := strings.Replace(loginOf(b, "/save", append(byClick, "Referer", referrer)...), "/login", "/login/"+staff, 1)
				equal(t, name+" from "+referrer, b.Get(b.Callback(login, "staff")).Location(), site+want)
			}
			b := r.loggedIn(staff, "staff")
			stepUp := loginOf(b, "/pay/now", append(byClick, "Referer", site+"/basket")...)
			equal(t, name+", after a step-up", b.Get(b.Callback(stepUp, "staff")).Location(), site+"/basket")
			equal(t, "the form, sent again", seen(t, b.Do(http.MethodPost, "/pay/now", "a=1")).Body, "a=1")
		}
		equal(t, "a link", r.browser().Get("/save", "Referer", site+"/public").Location(), site+"/auth/login?returnTo="+url.QueryEscape("/save"))
	}, withFrontend)
}
