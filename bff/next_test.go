package bff

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

const nextRules = `
rules:
  - {path: /desk, require: {groups: desk}}
  - {path: /base/desk2, require: {groups: desk}}
  - {path: /shops/*/desk, require: {groups: desk}}
  - {path: /pay, acr: [mfa]}`

// redirectingAction answers as a Next.js action does that redirects to what was posted.
func redirectingAction(w http.ResponseWriter, r *http.Request) {
	target, _ := io.ReadAll(r.Body)
	w.Header().Set("X-Action-Redirect", string(target)+";push")
	w.Header().Set("Content-Type", "text/x-component")
	w.Header().Set("Set-Cookie", "basket=1")
	_, _ = io.WriteString(w, "the page")
}

func TestAnActionsRedirectBringsOnlyAPageThatTheRulesAllow(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withRules(nextRules)
		r.net.Serve(frontend, http.HandlerFunc(redirectingAction))
		visitors := []*journey.Browser{r.browser(), r.loggedIn(staff, "guest"), r.loggedIn(staff, "staff")}
		const all, member, nobody = "[true true true]", "[false false true]", "[false false false]"
		for _, c := range [][3]string{
			{"/", "/open?a=/desk", all}, {"/shops/1", "./open", all}, {"/", site + "/open", all},
			{"/", "/desk", member}, {"/", "/%64esk?a=1#b", member}, {"/", "/open;x/../desk", member}, {"/", "//host/desk", member},
			{"/", site + "/desk", member}, {"/shops/1", "./desk", member}, {"/open", "../desk", member}, {"/base/form", "/desk2", member},
			{"/", "/_next/image?url=/desk/a.png", member}, {"/", "/pay", nobody}, {"/", `https:go.library.test\desk`, nobody},
		} {
			var brought []bool
			for _, b := range visitors {
				page := b.Do(http.MethodPost, c[0], c[1], asScript...)
				brought = append(brought, page.Body != "" || page.Header.Get("Content-Type") == "text/x-component")
				equal(t, "the redirect", fmt.Sprint(page.Status, page.Header.Get("X-Action-Redirect")), "200"+c[1]+";push")
				contains(t, fmt.Sprint(page.Header["Set-Cookie"]), "basket=1")
			}
			equal(t, c[0]+" to "+c[1], fmt.Sprint(brought), c[2])
		}
		contains(t, visitors[2].Do(http.MethodPost, "/", "/desk").Header.Get("Cache-Control"), "private")
	}, withFrontend)
}

func TestAFrontendCanAskWhetherAVisitorIsAllowed(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRules(nextRules)
		var questions []string
		for _, target := range []string{"/", "/shops/[id]/desk", "/_next/image?url=/desk/a.png", "/pay", "desk", ""} {
			questions = append(questions, "/auth/allowed?for="+url.QueryEscape(target))
		}
		// It asks with the cookies that it was given.
		asFrontend := func(b *journey.Browser) string {
			return statuses(r.browser(), []string{"Cookie", seen(t, b.Get("/")).Header.Get("Cookie")}, questions...)
		}
		member := r.loggedIn(staff, "staff")
		equal(t, "anonymous", asFrontend(r.browser()), "[204 401 401 401 400 400]")
		equal(t, "a guest", asFrontend(r.loggedIn(staff, "guest")), "[204 403 403 401 400 400]")
		equal(t, "a member", asFrontend(member), "[204 204 204 401 400 400]")
		member.Copy().Get("/auth/logout")
		equal(t, "after a logout", statuses(member, nil, questions[1]), "[401]")
	}, withFrontend)
}

func TestAnOptimizedImageIsHeldToItsOwnRule(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withRules(nextRules)
		images := []string{"/_next/image?url=%2Fa.png&w=64", "/_next/image?url=%2Fdesk%2Fa.png&w=64"}
		guest, member := r.loggedIn(staff, "guest"), r.loggedIn(staff, "staff")
		equal(t, "anonymous", statuses(r.browser(), asScript, images...), "[200 401]")
		equal(t, "a guest", statuses(guest, asScript, images...), "[200 403]")
		equal(t, "behind a proxy", statuses(r.behindProxy(guest), asScript, images...), "[200 403]")
		equal(t, "behind nginx", guest.Get("/auth/verify", "X-Forwarded-Uri", images[1]).Status, http.StatusForbidden)
		equal(t, "a member's caching", member.Get(images[1]).Header.Get("Cache-Control"), "private, no-store")

		var refusal struct{ LoginURL string }
		_ = json.Unmarshal([]byte(member.Get("/_next/image?url=/pay/a.png", asScript...).Body), &refusal)
		contains(t, member.Get(refusal.LoginURL).Location(), "acr_values=mfa")
	}, withFrontend)
}
