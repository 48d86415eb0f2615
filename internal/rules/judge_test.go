package rules

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/session"
)

func setOf(rules ...config.Rule) *Set { return New(&config.Site{Rules: rules}) }

func needs(path, claim string, values ...string) config.Rule {
	return config.Rule{Path: path, Require: map[string][]string{claim: values}}
}

func loggedIn(set *Set, claims map[string]any) *session.Facts {
	user := &session.Facts{Public: session.Public{Type: "staff"}}
	set.AtLogin(user, claims)
	return user
}

func TestOneLoginMustReachTheLevelsOfAllRules(t *testing.T) {
	acr := func(values ...string) config.Rule { return config.Rule{ACR: values} }
	within := func(age time.Duration) config.Rule { return config.Rule{MaxAge: age} }
	for want, all := range map[string][]config.Rule{
		"{[] 0s} true":      {{}},
		"{[] 1m0s} true":    {within(time.Minute), within(time.Hour), {}},
		"{[] 1s} true":      {{}, within(time.Hour), within(time.Second)},
		"{[a b] 1m0s} true": {acr("a", "b"), within(time.Minute)},
		"{[b] 0s} true":     {{}, acr("a", "b"), acr("b", "c")},
		"{[] 0s} false":     {acr("a"), acr("b")},
	} {
		journey.Equal(t, "level", fmt.Sprint(setOf(all...).All().Level()), want)
	}
}

func TestVerdicts(t *testing.T) {
	desk, mfa, key := needs("/", "groups", "desk"), config.Rule{ACR: []string{"mfa"}}, config.Rule{ACR: []string{"key"}}
	recent, patrons := config.Rule{MaxAge: time.Minute}, config.Rule{Providers: []string{"patron"}}
	for name, c := range map[string]struct {
		rules        []config.Rule
		whole, short Verdict
	}{
		"any login":             {[]config.Rule{{}}, Allow, Allow},
		"a group":               {[]config.Rule{desk}, Allow, Undecided},
		"another group":         {[]config.Rule{needs("/", "groups", "admin"), recent}, Forbid, Undecided},
		"its level":             {[]config.Rule{mfa}, Allow, Undecided},
		"another level":         {[]config.Rule{key}, StepUp, Undecided},
		"levels that exclude":   {[]config.Rule{mfa, key}, Forbid, Forbid},
		"a recent login":        {[]config.Rule{recent}, StepUp, StepUp},
		"a recent group member": {[]config.Rule{desk, recent}, StepUp, Undecided},
		"another provider":      {[]config.Rule{patrons, key}, Forbid, Forbid},
	} {
		set := setOf(c.rules...)
		user := loggedIn(set, map[string]any{"groups": "desk", "acr": "mfa"})
		short := user.With(func(meta *session.Meta) { meta.Short, meta.Grants, meta.Asked = 1, "", "" })
		journey.Equal(t, name, [2]Verdict{set.All().Judge(user), set.All().Judge(short)}, [2]Verdict{c.whole, c.short})
	}
}

func TestOnlyAUserWhoWasAskedIsForbidden(t *testing.T) {
	admin, desk, guest := needs("/a", "groups", "admin"), needs("/b", "role", "desk"), map[string]any{"groups": "guest", "role": "guest"}
	earlier, set := setOf(desk), setOf(admin, desk)
	refreshed := func(user *session.Facts, read map[string]any) *session.Facts {
		return user.With(func(meta *session.Meta) { meta.Grants, meta.Asked = set.AtRefresh(user, read) })
	}
	for name, c := range map[string]struct {
		user *session.Facts
		want Verdict
	}{
		"the same rules, in another order": {loggedIn(setOf(desk, admin, admin), guest), Forbid},
		"earlier rules":                    {loggedIn(earlier, guest), StepUp},
		"since read anew":                  {refreshed(loggedIn(earlier, guest), guest), Forbid},
		"since read in part":               {refreshed(loggedIn(earlier, guest), map[string]any{"role": "guest"}), StepUp},
		"asked, and not read since":        {refreshed(loggedIn(set, guest), nil), Forbid},
	} {
		journey.Equal(t, name, set.For("/a").Judge(c.user), c.want)
	}
}

func TestTheTimeOfALoginIsKeptOnlyWhereARuleAsks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		asking, now := setOf(config.Rule{Path: "/a", MaxAge: time.Minute}, config.Rule{Path: "/b"}), time.Now().UnixMilli()
		for claim, want := range map[string]int64{"1000": 1_000_000, "9999999999": now, "-1": 0, "soon": 0, "1e999": 0} {
			journey.Equal(t, claim, loggedIn(asking, map[string]any{"auth_time": claim}).Meta.Authenticated, want)
		}
		journey.Equal(t, "with no such rule", loggedIn(setOf(), map[string]any{"auth_time": "1000"}).Meta.Authenticated, 0)
	})
}
