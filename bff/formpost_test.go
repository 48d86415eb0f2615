package bff

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const staffCallback = site + "/auth/callback/staff"

func (r *rig) withFormPost() *standin.Broker {
	broker := r.withStaff("response_mode: form_post")
	broker.Adjust(func(rules *standin.Rules) { rules.FormPost = true })
	return broker
}

// answerForm picks a user at the provider, and returns the form that its page then submits.
func answerForm(t *testing.T, b *journey.Browser, user string) url.Values {
	t.Helper()
	page, form := b.Get(b.Visit("/auth/login/staff?returnTo=/loans").Link(user)), url.Values{}
	equal(t, "action", found(t, page, `<form method="post" action="([^"]+)"`), staffCallback)
	for _, input := range regexp.MustCompile(`name="(\w+)" value="([^"]*)"`).FindAllStringSubmatch(page.Body, -1) {
		form.Set(input[1], html.UnescapeString(input[2]))
	}
	return form
}

// postAcrossSites sends none of the browser's cookies, which are all SameSite=Lax, but takes those that come back.
func postAcrossSites(b *journey.Browser, target string, form url.Values) *journey.Page {
	return b.Do(http.MethodPost, target, form.Encode(), "Cookie", "", "Content-Type", "application/x-www-form-urlencoded",
		"Origin", "https://id.test", "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Mode", "navigate", "Sec-Fetch-Dest", "document")
}

func TestAnAnswerByFormPost(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withFormPost()
		b := r.browser()
		form := answerForm(t, b, "staff")
		form.Set("id_token", "must-not-reach-a-url")
		posted := postAcrossSites(b, staffCallback, form)
		equal(t, "status", posted.Status, http.StatusSeeOther)
		equal(t, "cookies set", len(posted.Header["Set-Cookie"]), 0)
		contains(t, posted.Header.Get("Cache-Control"), "no-store")
		lacks(t, posted.Location(), "must-not-reach-a-url")
		equal(t, "lands on", b.Visit(posted.Location(), "Sec-Fetch-Site", "cross-site").URL.Path, "/loans")
		b.Is(staff)

		b.Visit(postAcrossSites(b, staffCallback, form).Location()) // Back, and the form is sent again.
		b.Is(staff)
	}, withFrontend)
}

func TestAFormPostIsCheckedLikeAnyAnswer(t *testing.T) {
	each(t, map[string]func(url.Values){
		"another state": func(form url.Values) { form.Set("state", "other") },
		"another iss":   func(form url.Values) { form.Set("iss", "https://evil.test") },
		"no iss":        func(form url.Values) { form.Del("iss") },
		"an error":      func(form url.Values) { form.Set("error", "access_denied") },
		"nothing":       func(form url.Values) { clear(form) },
	}, func(t *testing.T, r *rig, spoil func(url.Values)) {
		broker, b := r.withFormPost(), r.browser()
		form := answerForm(t, b, "staff")
		spoil(form)
		equal(t, "page", b.Visit(postAcrossSites(b, staffCallback, form).Location()).URL.Path, ownErrorPage)
		equal(t, "exchanges", broker.Tally().Exchanges, 0)
	})
}

func TestAFormPostLogsInOnlyTheBrowserThatAsked(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withFormPost()
		form := answerForm(t, r.browser(), "staff")
		for who, b := range map[string]*journey.Browser{anonymous: r.browser(), pupil: r.pupil()} {
			b.Visit(postAcrossSites(b, staffCallback, form).Location())
			b.Is(who)
		}
	})
}

func TestOnlyAFormPostProvidersCallbackTakesAPost(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withStaff()
		for _, id := range []string{staff, pupil, patron, "unknown"} {
			page := postAcrossSites(r.browser(), "/auth/callback/"+id, url.Values{"code": {"c"}, "state": {"s"}})
			equal(t, id+" is refused", page.Status >= http.StatusBadRequest, true)
		}
	})
}
