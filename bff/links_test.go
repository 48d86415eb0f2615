package bff

import (
	"net/url"
	"testing"
)

func TestALinkThatAnOfficeProgramHasFollowed(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.asApp(withFrontend, "PORTNER_SKIP_CHOOSER=true", "PORTNER_PROTECTED_PATHS=/reports")
		const link = "/reports/7?a=b"
		handed := func(program string) string { return r.browser().Visit(link, "User-Agent", program).URL.String() }

		address, b := handed("Mozilla/4.0 (compatible; ms-office; MSOffice 16)"), r.browser()
		r.restart()
		equal(t, "a known program, and another replica", seen(t, b.Visit(b.Callback(address, "staff"))).URI, link)
		equal(t, "with a session", seen(t, b.Visit(b.Callback(handed("Other"), "staff"))).URI, link)

		b = r.browser()
		callback := b.Callback(handed("Other"), "staff")
		b.Get(callback)
		b.Is(anonymous) // That code was asked for elsewhere.
		equal(t, "the same again", b.Visit(callback).URL.Path, ownErrorPage)

		b = r.browser()
		equal(t, "an unknown program", seen(t, b.Visit(b.Callback(b.Callback(handed("Other"), "staff"), "staff"))).URI, link)
		b.Get("/auth/logout")
		equal(t, "after a logout", b.Visit(b.Callback(handed("Other"), "staff")).URL.RequestURI(), "/auth/login?returnTo="+url.QueryEscape(link))

		second := r.browser().Callback(r.browser().Callback(handed("Other"), "staff"), "staff")
		equal(t, "with no cookies at all", r.browser().Visit(second).URL.Path, ownErrorPage)
	})
}
