package bff

import (
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

func deskAfterRefresh(b *journey.Browser) string {
	time.Sleep(untilDue)
	return statuses(b, asScript, "/", "/desk")
}

func TestTheLoginsIDTokenCanKeepAGrantButNotRestoreIt(t *testing.T) {
	type answer struct {
		groups any
		leaves string
	}
	const in, out = "[200 200]", "[200 403]"
	each(t, map[string][]answer{ // What userinfo says at the login, and at each refresh.
		"replaced, then left out":    {{"desk", in}, {"other", out}, {nil, out}, {nil, out}},
		"left out":                   {{"desk", in}, {nil, out}, {nil, out}, {"desk", in}},
		"first named at a refresh":   {{nil, in}, {"desk", in}, {nil, out}},
		"only the ID token names it": {{nil, in}, {nil, in}, {nil, in}},
	}, func(t *testing.T, r *rig, answers []answer) {
		broker := r.withRules(someRules)
		edit(broker, "id_token", set("groups", "desk"))
		edit(broker, "refresh", set("id_token", nil))
		edit(broker, "userinfo", set("groups", answers[0].groups))
		b := r.loggedIn(staff, "staff")
		equal(t, "at first", statuses(b, asScript, "/", "/desk"), answers[0].leaves)
		for _, answer := range answers[1:] {
			edit(broker, "userinfo", set("groups", answer.groups))
			equal(t, "after a refresh", deskAfterRefresh(b), answer.leaves)
		}
	}, withFrontend)
}

func TestALostGrantStaysLostWhenUserinfoRefuses(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRules(someRules)
		edit(broker, "id_token", set("groups", "desk"))
		edit(broker, "refresh", set("id_token", nil))
		b := r.loggedIn(staff, "staff")
		edit(broker, "userinfo", set("groups", "other"))
		equal(t, "out of the group", deskAfterRefresh(b), "[200 403]")
		broker.Adjust(refuseUserinfo)
		equal(t, "with only the login's ID token", deskAfterRefresh(b), "[200 403]")
	}, withFrontend)
}

func TestTheLoginsIDTokenCannotKeepInAUserWhomUserinfoHasDropped(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		broker := r.withStaff("require: {groups: desk}")
		edit(broker, "id_token", set("groups", "desk"))
		edit(broker, "refresh", set("id_token", nil))
		b := r.loggedIn(staff, "staff")
		time.Sleep(untilDue)
		b.Is(staff)
		edit(broker, "userinfo", set("groups", nil))
		time.Sleep(untilDue)
		b.Is(anonymous)
	})
}

func TestASavedIDTokenCookieKeepsNoGrant(t *testing.T) {
	eachOnce(t, map[string]any{"userinfo never answered": nil, "it was the source at first": "other"}, func(t *testing.T, r *rig, atLogin any) {
		broker := r.withRules(someRules)
		edit(broker, "userinfo", set("groups", atLogin))
		if atLogin == nil {
			broker.Adjust(refuseUserinfo)
		}
		b := r.loggedIn(staff, "guest")
		_, saved, found := strings.Cut(b.Jar.Header(mustParse(site+"/auth/session")), "go-session:id_token=")
		equal(t, "a cookie to save", found, true)

		broker.Adjust(refuseUserinfo)
		edit(broker, "id_token", set("groups", "desk"))
		equal(t, "in the group", deskAfterRefresh(b), "[200 200]")
		saved, _, _ = strings.Cut(saved, ";")
		setCookie(b, "go-session:id_token="+saved+"; Path=/")
		edit(broker, "id_token", set("groups", nil))
		for range 2 {
			equal(t, "out of it", deskAfterRefresh(b), "[200 403]")
		}
	}, withFrontend)
}

func TestAGrantFromUserinfoOutlastsItsRefusal(t *testing.T) {
	each(t, map[string]string{"from the login": "staff", "from a refresh": "guest"}, func(t *testing.T, r *rig, user string) {
		broker := r.withRules(someRules)
		if user == "guest" {
			edit(broker, "userinfo", set("groups", nil))
		}
		b := r.loggedIn(staff, user)
		if user == "guest" {
			edit(broker, "userinfo", set("groups", "desk"))
			equal(t, "in the group", deskAfterRefresh(b), "[200 200]")
		}
		broker.Adjust(refuseUserinfo)
		for range 2 {
			equal(t, "while userinfo refuses", deskAfterRefresh(b), "[200 200]")
		}
	}, withFrontend)
}

func TestARefreshWithoutTheRulesGivesAnOldCookieNoGrantBack(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRules("")
		plain, _ := os.ReadFile(r.options.ConfigFile)
		r.addToConfig(someRules)
		r.writeConfig(string(plain))
		withoutRules := r.replica()

		b := r.loggedIn(staff, "staff")
		saved := b.Copy()
		edit(broker, "userinfo", set("groups", nil))
		equal(t, "out of the group", deskAfterRefresh(b), "[200 403]")
		time.Sleep(untilDue)
		b.CopyTo(withoutRules).Is(staff)
		equal(t, "refreshes", broker.Tally().Refreshes, 2)
		equal(t, "the login's cookie", statuses(saved, asScript, "/", "/desk"), "[200 401]")
		equal(t, "after its step-up", saved.Visit(saved.Callback("/desk", "staff")).Status, http.StatusForbidden)
	}, withFrontend)
}

func TestALevelOutlastsRefreshesWhereNoRuleNamesAClaim(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRules("rules: [{path: /desk, acr: [mfa]}]")
		b := r.browser()
		b.Visit(b.Callback("/auth/login/staff?returnTo=/desk", "staff"))
		saved := b.Copy()
		for range 2 {
			equal(t, "after a refresh", deskAfterRefresh(b), "[200 200]")
		}
		equal(t, "the login's cookie", saved.Get("/desk").Status, http.StatusOK)
	}, withFrontend)
}

func TestARuleThatIsPutBackForbidsNoMember(t *testing.T) {
	const (
		others   = "rules:\n  - {path: /, access: login}\n  - {path: /pay, require: {amr: key}}\n" // No refresh reads amr.
		deskRule = "  - {path: /desk, require: {groups: desk}}\n"
	)
	run(t, func(t *testing.T, r *rig) {
		r.withRules(others)
		without, _ := os.ReadFile(r.options.ConfigFile)
		r.configure(string(without) + deskRule)
		b, guest := r.loggedIn(staff, "staff"), r.loggedIn(staff, "guest")
		equal(t, "a guest, while the rules stand", deskAfterRefresh(guest), "[200 403]")
		r.configure(string(without))
		equal(t, "without the rule", deskAfterRefresh(b), "[200 200]")
		r.configure(string(without) + deskRule)
		equal(t, "with it again, a login would tell", statuses(b, asScript, "/", "/desk"), "[200 401]")
		equal(t, "and so does a refresh", deskAfterRefresh(b), "[200 200]")
	}, withFrontend)
}
