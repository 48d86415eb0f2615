package bff

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/portner/portner/internal/testkit/standin"
)

func (r *rig) withEntraForAnAPI() *standin.Broker {
	r.t.Helper()
	return r.withRecipe(entra, "offline_access]", "offline_access, api://library/read]")
}

func refuseUserinfo(rules *standin.Rules) {
	rules.RefusesUserinfo = func(url.Values) bool { return true }
}

func TestTheIDTokenIsEnoughWhereUserinfoRefuses(t *testing.T) {
	each(t, map[string]func(standin.Object){"a new ID token at each refresh": func(standin.Object) {}, "none": set("id_token", nil)},
		func(t *testing.T, r *rig, change func(standin.Object)) {
			edit(r.withEntraForAnAPI(), "refresh", change)
			b := r.loggedIn(entra, "user")
			time.Sleep(time.Hour)
			equal(t, "name", b.Is(entra).User["name"], "Test User")
			r.noWarnings()
			equal(t, "a user without the role", r.browser().Login(entra, "roleless").URL.Path, refusedPage)
		})
}

func TestARoleThatLeavesTheIDTokenEndsTheSession(t *testing.T) {
	type loss struct {
		roles any
		lost  bool
	}
	each(t, map[string]loss{
		"another role": {roles: []string{"guest"}}, "an empty list": {roles: []string{}}, "no claim": {},
		"no claim, and the earlier ID token is lost": {lost: true},
	}, func(t *testing.T, r *rig, c loss) {
		broker := r.withEntraForAnAPI()
		b := r.loggedIn(entra, "user")
		if c.lost && strings.HasSuffix(t.Name(), "/cookie") {
			contains(t, b.Jar.Names(""), "go-session:id_token")
			b.Jar.Drop("go-session:id_token")
		}
		b.Is(entra)
		edit(broker, "id_token", set("roles", c.roles))
		time.Sleep(time.Hour)
		b.Is(anonymous)
	})
}

func TestAnOutageAtUserinfoOnlyPutsOffTheLossOfARole(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		broker := r.withEntraForAnAPI()
		edit(broker, "discovery", set("userinfo_endpoint", "https://graph.test/organizations/v2.0/userinfo"))
		graph := r.net.Serve("https://graph.test", broker)
		b := r.loggedIn(entra, "user")
		edit(broker, "id_token", set("roles", nil))
		graph.Down()
		time.Sleep(time.Hour)
		b.Is(entra)
		graph.Up()
		time.Sleep(time.Hour)
		b.Is(anonymous)
	})
}

func TestAClaimThatOnlyARefusingUserinfoHas(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withStaff("require: {groups: desk}")
		b := r.loggedIn(staff, "staff")
		broker.Adjust(refuseUserinfo)
		equal(t, "a login", r.browser().Login(staff, "staff").URL.Path, refusedPage)
		time.Sleep(untilDue)
		b.Is(staff)
		contains(t, r.log.String(), "could not be judged anew")
	})
}

func TestUniloginNeedsItsUserinfo(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.Broker.Adjust(refuseUserinfo)
		b := r.browser()
		b.Login(pupil, "pupil")
		b.Is(anonymous)
		contains(t, r.log.String(), "userinfo: answered 401")
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
	})
}

func TestSignedUserinfo(t *testing.T) {
	type signer = func(standin.Rules, standin.Object) string
	with := func(name string, value any) signer {
		return func(r standin.Rules, c standin.Object) string { set(name, value)(c); return r.Sign(c) }
	}
	type answer struct {
		sign signer
		logs string // empty where the login must succeed
	}
	each(t, map[string]answer{
		"as it should be": {standin.Rules.Sign, ""},
		"with a newline":  {func(r standin.Rules, c standin.Object) string { return r.Sign(c) + "\n" }, ""},
		"no iss":          {with("iss", nil), ""},
		"no aud":          {with("aud", nil), ""},
		"another sub":     {with("sub", "other"), "userinfo: sub is another user's"},
		"no sub":          {with("sub", nil), "userinfo: sub is another user's"},
		"another aud":     {with("aud", "other"), "userinfo: audience is not valid"},
		"another iss":     {with("iss", "https://evil.test"), "userinfo: issuer does not match"},
		"expired":         {with("exp", 1000), "userinfo: token has expired"},
		"another key": {func(r standin.Rules, c standin.Object) string {
			return standin.Sign(c, jose.RS256, standin.SpareKey(), r.KeyID)
		}, "userinfo: invalid signature"},
		"HS256 that is not listed": {func(r standin.Rules, c standin.Object) string {
			return standin.Sign(c, jose.HS256, []byte(r.ClientSecret), "")
		}, "algorithm not supported"},
		"alg none": {func(r standin.Rules, c standin.Object) string {
			return base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + strings.Split(r.Sign(c), ".")[1] + "."
		}, "algorithm not supported"},
		"null for claims": {func(r standin.Rules, _ standin.Object) string { return r.Sign(nil) }, "neither JSON nor a signed JWT"},
		"encrypted":       {func(r standin.Rules, c standin.Object) string { return r.Sign(c) + ".a.b" }, "set decryption_key"},
	}, func(t *testing.T, r *rig, c answer) {
		broker := r.withStaff("require: {groups: desk}")
		rules := broker.Rules()
		broker.Adjust(func(now *standin.Rules) {
			now.SignUserinfo = func(claims standin.Object) string { return c.sign(rules, claims) }
		})
		b := r.browser()
		equal(t, "fails", b.Login(staff, "staff").URL.Path == ownErrorPage, c.logs != "")
		equal(t, "logged in", b.Session().IsLoggedIn, c.logs == "")
		contains(t, r.log.String(), c.logs)

		edit(broker, "userinfo", set("groups", "all"))
		time.Sleep(untilDue)
		b.Is(anonymous)
	})
}

func TestPlainOAuth2HasNoKeyForASignedUserinfo(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRecipe("github")
		sign := broker.Rules().Sign
		broker.Adjust(func(rules *standin.Rules) { rules.SignUserinfo = sign })
		equal(t, "page", r.browser().Login("github", "user").URL.Path, ownErrorPage)
		contains(t, r.log.String(), "only type: oidc has keys")
	})
}

func TestAFirstSourceThatRefusesTheTokenVouchesForNothing(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		way := r.net.Serve("https://id.test", r.withRules(someRules, "claims_from: [userinfo]"))
		b := r.loggedIn(staff, "staff")
		answerAt(way, "/userinfo", http.StatusForbidden, `{"error":"insufficient_scope"}`)
		equal(t, "while it refuses", deskAfterRefresh(b), "[200 403]")
		contains(t, r.log.String(), "WARN")
		way.Up()
		equal(t, "once it answers", deskAfterRefresh(b), "[200 200]")
	}, withFrontend)
}
