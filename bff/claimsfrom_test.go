package bff

import (
	"net/http"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/standin"
)

var claimSources = []string{"id_token", "userinfo", "access_token"}

// groupsIn sets the groups that each of claimSources gives; nil leaves them out.
func groupsIn(broker *standin.Broker, groups [3]any) {
	for i, source := range claimSources {
		edit(broker, source, set("groups", groups[i]))
	}
}

func TestTheFirstSourceThatHasAClaimDecidesIt(t *testing.T) {
	type sources struct {
		from   string
		groups [3]any
		in     bool
	}
	eachOnce(t, map[string]sources{
		"a stale ID token":              {"[userinfo]", [3]any{"desk", "other", "desk"}, false},
		"and a list that is left out":   {"[userinfo]", [3]any{"desk", nil, "desk"}, false},
		"userinfo alone":                {"[userinfo]", [3]any{"other", "desk", nil}, true},
		"userinfo first":                {"[userinfo, id_token]", [3]any{"desk", "other", nil}, false},
		"the ID token alone":            {"[id_token]", [3]any{nil, "desk", "desk"}, false},
		"the access token last":         {"[id_token, userinfo, access_token]", [3]any{nil, nil, "desk"}, true},
		"the access token first":        {"[access_token, id_token]", [3]any{"desk", "desk", "other"}, false},
		"the access token has it not":   {"[access_token, id_token]", [3]any{"desk", nil, nil}, true},
		"the access token, if unlisted": {"[id_token, userinfo]", [3]any{nil, nil, "desk"}, false},
	}, func(t *testing.T, r *rig, c sources) {
		broker := r.withRules(someRules, "claims_from: "+c.from)
		groupsIn(broker, map[bool][3]any{false: {"desk", "desk", "desk"}}[c.in]) // So that the refresh has something to change.
		earlier := r.loggedIn(staff, "staff")
		groupsIn(broker, c.groups)
		want := map[bool]string{true: "[200 200]", false: "[200 403]"}[c.in]
		equal(t, "at login", statuses(r.loggedIn(staff, "staff"), asScript, "/", "/desk"), want)
		equal(t, "at a refresh", deskAfterRefresh(earlier), want)
		r.noWarnings()
	}, withFrontend)
}

func TestAStaleIDTokenRestoresNothingThatUserinfoRanksAbove(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRules(someRules, "claims_from: [userinfo, id_token]")
		groupsIn(broker, [3]any{"desk", "desk"})
		member, leaver := r.loggedIn(staff, "staff"), r.loggedIn(staff, "staff")
		edit(broker, "userinfo", set("groups", nil))
		equal(t, "left out", deskAfterRefresh(leaver), "[200 403]")
		provider := r.net.Serve("https://id.test", broker)
		for _, status := range []int{http.StatusUnauthorized, http.StatusServiceUnavailable} {
			answerAt(provider, "/userinfo", status, "")
			equal(t, "who has left", deskAfterRefresh(leaver), "[200 403]")
			equal(t, "who was last seen as a member", deskAfterRefresh(member), "[200 200]")
		}
	}, withFrontend)
}

func TestHowAUserLoggedInIsAlwaysTheIDTokens(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		edit(r.withRules(someRules, "claims_from: [userinfo]"), "userinfo", set("acr", "mfa"))
		b := r.loggedIn(staff, "staff")
		equal(t, "a weak login", statuses(b, asScript, "/pay"), "[401]")
		b.Visit(b.Callback("/pay", "staff"))
		time.Sleep(untilDue)
		equal(t, "a strong one, refreshed", statuses(b, asScript, "/pay"), "[200]")
	}, withFrontend)
}

func TestARoleThatLeavesTheAccessTokenEndsTheSession(t *testing.T) {
	each(t, map[string]func(*standin.Rules){"userinfo answers": func(*standin.Rules) {}, "it refuses": refuseUserinfo},
		func(_ *testing.T, r *rig, userinfo func(*standin.Rules)) {
			broker := r.withStaff("claims_from: [id_token, userinfo, access_token]", "require: {realm_access.roles: desk}")
			broker.Adjust(userinfo)
			edit(broker, "access_token", set("realm_access", standin.Object{"roles": []string{"desk"}}))
			b := r.loggedIn(staff, "staff")
			time.Sleep(untilDue)
			b.Is(staff)
			edit(broker, "access_token", set("realm_access", nil))
			time.Sleep(untilDue)
			b.Is(anonymous)
		})
}

func TestASourceThatCannotBeTrustedFailsALoginAndGrantsNothing(t *testing.T) {
	type fault struct {
		from  string
		cause func(*standin.Broker)
		logs  string
		ends  bool
	}
	inToken := func(name string, value any) func(*standin.Broker) {
		return func(broker *standin.Broker) { edit(broker, "access_token", set(name, value)) }
	}
	adjusted := func(change func(*standin.Rules)) func(*standin.Broker) {
		return func(broker *standin.Broker) { broker.Adjust(change) }
	}
	forged := func(broker *standin.Broker) {
		rules := broker.Rules()
		rules.Key = standin.SpareKey()
		token := rules.Sign(standin.Object{"iss": rules.Issuer, "sub": "sub-staff", "exp": time.Now().Unix() + 3600, "groups": "desk"})
		edit(broker, "id_token", set("at_hash", nil))
		edit(broker, "token", set("access_token", token))
		edit(broker, "refresh", set("access_token", token))
	}
	eachOnce(t, map[string]fault{
		"opaque":           {"access_token", adjusted(func(rules *standin.Rules) { rules.OpaqueAccess = true }), "take access_token out of claims_from", false},
		"another key":      {"access_token", forged, "access token: invalid signature", false},
		"another issuer":   {"access_token", inToken("iss", "https://evil.test"), "access token: issuer does not match", false},
		"expired":          {"access_token", inToken("exp", 1000), "access token: token has expired", false},
		"nobody's":         {"access_token", inToken("sub", nil), "access token: subject missing", false},
		"another user's":   {"access_token", inToken("sub", "other"), "access token: sub is another user's", true},
		"userinfo refuses": {"userinfo", adjusted(refuseUserinfo), "userinfo: answered 401", false},
	}, func(t *testing.T, r *rig, c fault) {
		broker := r.withRules(someRules, "claims_from: ["+c.from+"]")
		groupsIn(broker, [3]any{})
		b := r.loggedIn(staff, "staff")
		groupsIn(broker, [3]any{"desk", "desk", "desk"})
		c.cause(broker)
		equal(t, "a login", r.browser().Login(staff, "staff").URL.Path, ownErrorPage)
		contains(t, r.log.String(), c.logs)
		equal(t, "at a refresh", deskAfterRefresh(b), map[bool]string{true: "[401 401]", false: "[200 403]"}[c.ends])
	}, withFrontend)
}

func TestABearerTokenStandsForBothOfALoginsTokens(t *testing.T) {
	eachOnce(t, map[string][2]string{
		"userinfo alone": {"[userinfo]", "[403]"}, "userinfo first": {"[userinfo, id_token]", "[403]"},
		"the ID token first": {"[id_token, userinfo]", "[200]"}, "no userinfo": {"[access_token]", "[200]"},
	}, func(t *testing.T, r *rig, c [2]string) {
		broker := r.withRules(someRules, "claims_from: "+c[0], "accept_bearer: {audience: portner}", "expose_token: true")
		groupsIn(broker, [3]any{nil, "other", "desk"})
		token := r.loggedIn(staff, "staff").Session().AccessToken
		equal(t, "status", statuses(r.browser(), []string{"Authorization", "Bearer " + token}, "/desk"), c[1])
	}, withFrontend)
}
