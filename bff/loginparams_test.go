package bff

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
)

const withLoginParams = "login_params: [login_hint, ui_locales, acr_values]"

func TestOnlyListedParametersReachTheProvider(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withRules(someRules, withLoginParams)
		const asked = "?login_hint=%C3%A5se%40a.example%26scope%3Dall&login_hint=second&ui_locales=da+en&prompt=none&state=mine&acr_values=weak"
		b := r.browser()
		chosen := regexp.MustCompile(`/auth/login/staff[^"]*`).FindString(b.Get("/auth/login" + asked).Body)
		atProvider := func(location string) url.Values { return mustParse(location).Query() }
		for name, location := range map[string]string{
			"directly":            b.Get("/auth/login/staff" + asked).Location(),
			"through the chooser": b.Get(html.UnescapeString(chosen)).Location(),
			"from another host":   b.Get(b.Get("/auth/login/staff"+asked, "X-Forwarded-Host", "www.library.test").Location()).Location(),
		} {
			query := atProvider(location)
			equal(t, name, strings.Join(query["login_hint"], "|")+" "+query.Get("ui_locales")+" "+query.Get("scope"), "åse@a.example&scope=all da en openid")
			lacks(t, location, "prompt=", "state=mine")
		}
		lacks(t, b.Get("/auth/login/unilogin"+asked).Location(), "login_hint")
		equal(t, "a level that a rule sets", strings.Join(atProvider(b.Get("/auth/login/staff" + asked + "&returnTo=/pay").Location())["acr_values"], "|"), "mfa key")

		state := atProvider(b.Get("/auth/login/staff?login_hint=kim").Location()).Get("state")
		contains(t, b.Get("/auth/callback/staff?error=temporarily_unavailable&error_description=authentication_expired&state="+state).Location(), "login_hint=kim")
		member := r.loggedIn(staff, "staff")
		contains(t, member.Get("/auth/login?returnTo=/pay&ui_locales=da").Location(), "/auth/login/staff?", "ui_locales=da")
	})
}

func TestParametersThatAreTooLongOrNoTextAreRefused(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withStaff(withLoginParams)
		b := r.browser()
		for _, hint := range []string{strings.Repeat("a", 490), "a%0D%0Ab", "%FF"} {
			equal(t, "the chooser and the login", statuses(b, []string{"Accept", "application/json"}, "/auth/login?login_hint="+hint, "/auth/login/staff?login_hint="+hint), "[400 400]")
		}
		longest := "/" + strings.Repeat("r", 1999)
		page := b.Get(b.Callback("/auth/login/staff?login_hint="+strings.Repeat("a", 489)+"&returnTo="+longest, "staff"))
		equal(t, "the longest of both", [2]any{page.Status, page.Location()}, [2]any{http.StatusFound, site + longest})
	})
}
