package bff

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const someRules = `
rules:
  - {path: /, access: login}
  - {path: /public, access: public}
  - {path: /desk, require: {groups: [desk, admin]}}
  - {path: /staff, providers: [staff]}
  - {path: /pay, acr: [mfa, key]}
  - {path: /recent, max_age: 10m}`

var asScript = []string{"Sec-Fetch-Mode", "cors"}

// withRules adds the staff's provider, whose logins reach the level that is asked for, and more of the file.
func (r *rig) withRules(yaml string, provider ...string) *standin.Broker {
	broker, asked := r.withStaff(provider...), ""
	broker.Adjust(func(rules *standin.Rules) {
		rules.Check = func(_ string, query url.Values) error {
			asked, _, _ = strings.Cut(query.Get("acr_values"), " ")
			return nil
		}
	})
	edit(broker, "id_token", func(claims standin.Object) { claims["acr"] = asked })
	r.addToConfig(yaml)
	return broker
}

func (r *rig) addToConfig(yaml string) {
	before, _ := os.ReadFile(r.options.ConfigFile)
	r.configure(string(before) + "\n" + yaml)
}

func statuses(b *journey.Browser, headers []string, paths ...string) string {
	var all []int
	for _, path := range paths {
		all = append(all, b.Get(path, headers...).Status)
	}
	return fmt.Sprint(all)
}

func TestWhoGetsWhichPath(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRules(someRules)
		paths := []string{"/public/a.png", "/", "/desk/a.png", "/staff", "/PUBLIC", "/public/%2e%2e/desk", "/_next/data/b/desk.json"}
		equal(t, "anonymous", statuses(r.browser(), nil, paths...), "[200 302 302 302 302 302 302]")
		equal(t, "a script", statuses(r.browser(), asScript, paths...), "[200 401 401 401 401 401 401]")
		equal(t, "at the desk", statuses(r.loggedIn(staff, "staff"), nil, paths...), "[200 200 200 200 200 200 200]")
		guest := r.loggedIn(staff, "guest")
		equal(t, "a guest", statuses(guest, nil, paths...), "[200 200 403 200 200 403 403]")
		equal(t, "a pupil", statuses(r.pupil(), nil, paths...), "[200 200 403 403 200 403 403]")
		equal(t, "a patron", statuses(r.patron(), nil, append(paths, "/pay", "/recent")...), "[200 200 403 403 200 403 403 403 403]")

		contains(t, guest.Get("/desk", "Accept-Language", "en").Body, "You do not have access to this page")
		contains(t, guest.Get("/desk", asScript...).Body, `{"error":"forbidden"}`)
		equal(t, "a preflight's body", guest.Do(http.MethodOptions, "/desk", "", "Origin", site, "Access-Control-Request-Method", "GET").Body, "")
		equal(t, "forward auth", guest.Get("/auth/verify", "X-Forwarded-Uri", "/desk").Status, http.StatusForbidden)
		equal(t, "for a path that cannot be read", guest.Get("/auth/verify", "X-Forwarded-Uri", "/%zz").Status, http.StatusForbidden)
		equal(t, "for no path", guest.Get("/auth/verify").Status, http.StatusForbidden)
		equal(t, "beside a client's own header", guest.Get("/auth/verify", "X-Forwarded-Uri", "/", "X-Original-Uri", "/desk").Status, http.StatusForbidden)
		equal(t, "by way of a service's name", guest.Get("/auth/verify", "X-Forwarded-Uri", "/ap-service/demo/../../desk").Status, http.StatusForbidden)
	}, withFrontend)
}

func TestProtectedPathsBesideRules(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRules("rules: [{path: /desk, access: login}]")
		equal(t, "the default is gone", statuses(r.browser(), nil, profilePage, "/desk"), "[200 302]")
		r.restart("PORTNER_PROTECTED_PATHS=/user")
		equal(t, "one that is set", statuses(r.browser(), nil, profilePage, "/desk"), "[302 302]")
	}, withFrontend)
}

func TestRulesCoverBearerTokens(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRules(someRules, "accept_bearer: {audience: portner}", "expose_token: true")
		as := func(user string) []string {
			return []string{"Authorization", "Bearer " + r.loggedIn(staff, user).Session().AccessToken}
		}
		equal(t, "with the group in userinfo", statuses(r.browser(), as("staff"), "/", "/desk", "/pay"), "[200 200 401]")
		equal(t, "without", statuses(r.browser(), as("guest"), "/", "/desk"), "[200 403]")
		contains(t, r.browser().Get("/pay", as("staff")...).Header.Get("WWW-Authenticate"), "insufficient_user_authentication")
	}, withFrontend)
}

func TestRulesCoverAServiceByBothWaysToIt(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.echoService()
		r.withRules(someRules+`
  - {path: /api/open, access: public}
  - {path: /api/desk, require: {groups: desk}}
  - {path: /ap-service/demo/pay, acr: [mfa]}`, "accept_bearer: {audience: portner}", "expose_token: true")
		atDesk, guest := r.loggedIn(staff, "staff"), r.loggedIn(staff, "guest")
		asPage := []string{"Sec-Fetch-Mode", "navigate", "Sec-Fetch-Dest", "document", "Accept", "text/html"}
		for _, api := range []string{"/api", "/ap-service/demo"} {
			paths := []string{api + "/open/a", api, api + "/desk/a.png", api + "/%64esk", api + "//host/desk", api + "/open/../desk", api + "/pay"}
			equal(t, "anonymous", statuses(r.browser(), nil, paths...), "[200 401 401 401 401 401 401]")
			equal(t, "as a page", statuses(r.browser(), asPage, paths...), "[200 302 302 302 302 302 302]")
			equal(t, "at the desk", statuses(atDesk, nil, paths...), "[200 200 200 200 200 400 401]")
			equal(t, "a guest", statuses(guest, nil, paths...), "[200 200 403 403 403 403 401]")
			equal(t, "a guest's token", statuses(r.browser(), []string{"Authorization", "Bearer " + guest.Session().AccessToken}, paths...), "[200 200 403 403 403 403 401]")
			equal(t, "a preflight", r.browser().Do(http.MethodOptions, api+"/desk", "", "Origin", site, "Access-Control-Request-Method", "GET").Status, http.StatusUnauthorized)
			contains(t, guest.Get(api+"/desk").Body, `{"error":"forbidden"}`)
			contains(t, guest.Get(api+"/pay").Body, `"error":"step_up_required"`, "/auth/login/staff?for=")
		}
	}, "PORTNER_SERVICE_DEMO_PATH=/api", "PORTNER_SERVICE_DEMO_URL=https://echo.test")
}

func TestARuleForSomethingElseOpensNoService(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.echoService()
		r.withRules("rules: [{path: /, access: login}, {path: /ap-service, access: public}, {path: /api/open, access: public}]")
		equal(t, "anonymous", statuses(r.browser(), nil, "/api/open/a", "/ap-service/inner/a", "/api/a", "/ap-service/outer/open/a"), "[200 200 401 401]")
	}, "PORTNER_SERVICE_OUTER_PATH=/api", "PORTNER_SERVICE_OUTER_URL=https://echo.test", "PORTNER_SERVICE_INNER_PATH=/api/open", "PORTNER_SERVICE_INNER_URL=https://echo.test")
}

func TestAServicesLoginURLWorksBesideAnotherSession(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.echoService()
		r.withRules("services: {api: {url: 'https://echo.test', path: /api, token: user, provider: staff}}")
		b := r.pupil()
		var refusal struct{ LoginURL string }
		_ = json.Unmarshal([]byte(b.Get("/api").Body), &refusal)
		equal(t, "from another site", b.Get(refusal.LoginURL, "Sec-Fetch-Site", "cross-site").Location(), site+profilePage)
		b.Visit(b.Callback(refusal.LoginURL, "staff"))
		equal(t, "afterwards", b.Get("/api").Status, http.StatusOK)
	})
}

func TestOnlyWhatIsChosenOrNamedIsKept(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		var told []byte
		r.net.Serve("https://app.test", http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			told, _ = io.ReadAll(request.Body)
			_, _ = io.WriteString(w, `{"user":{"id":9007199254740993,"picture":"the hook's"}}`)
		}))
		broker := r.withRules(someRules, "claims: [picture, org.unit, sub, provider]")
		for name, value := range map[string]any{"org": standin.Object{"unit": "loans", "secret": "x"}, "provider": "forged", "groups": strings.Fields("desk " + strings.Repeat("unnamed ", 400))} {
			edit(broker, "userinfo", set(name, value))
		}
		b := r.loggedIn(staff, "staff")
		contains(t, string(told), `"org.unit":"loans"`, `"provider":"staff"`)
		contains(t, b.Get("/auth/session").Body, `"org.unit":"loans"`)
		lacks(t, fmt.Sprint(r.sealed(b)["user"], r.sealed(b)["portner"])+string(told)+b.Get("/auth/session").Body, "unnamed", "desk", "secret", "the hook's")

		stale := b.Copy()
		edit(broker, "userinfo", set("org", nil))
		edit(broker, "userinfo", set("picture", "new.png"))
		time.Sleep(untilDue)
		for _, browser := range []*journey.Browser{b, stale} {
			contains(t, browser.Get("/auth/session").Body, `"picture":"new.png"`, `"id":9007199254740993`, `"sub":"sub-staff"`)
			lacks(t, browser.Get("/auth/session").Body, "org.unit")
		}
	}, withHook...)
}

func TestARuleFollowsEachRefresh(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRules(someRules)
		provider, b := r.net.Serve("https://id.test", broker), r.loggedIn(staff, "staff")
		first := b.Copy()
		after := func() string {
			time.Sleep(untilDue)
			return statuses(b, nil, "/", "/desk") + statuses(first.Copy(), nil, "/desk")
		}
		answerAt(provider, "/userinfo", http.StatusBadGateway, "")
		equal(t, "while userinfo is down", after(), "[200 200][200]")
		provider.Up()
		edit(broker, "userinfo", set("groups", nil))
		equal(t, "out of the group", after(), "[200 403][403]")
		edit(broker, "userinfo", set("groups", "admin"))
		equal(t, "in another", after(), "[200 200][200]")
	}, withFrontend)
}

func TestAnExchangeIsCutWhenItsUserLosesTheRight(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRules(someRules)
		b := r.loggedIn(staff, "staff")
		edit(broker, "userinfo", set("groups", nil))
		r.frontend.Hang()
		time.AfterFunc(untilDue, func() { b.Session() })
		within(t, untilDue+2*time.Second, func() { equal(t, "a page", b.Get("/desk/events").Location(), site+"/desk/events") })
	}, withFrontend)
}

func TestASessionOlderThanItsRuleLogsInOnceMore(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRules("")
		member, guest := r.loggedIn(staff, "staff"), r.loggedIn(staff, "guest")
		r.addToConfig(someRules)
		equal(t, "a member", member.Visit(member.Callback("/desk", "staff")).Status, http.StatusOK)
		equal(t, "a guest", guest.Visit(guest.Callback("/desk", "guest")).Status, http.StatusForbidden)
	}, withFrontend)
}

func TestStepUp(t *testing.T) {
	each(t, map[string][2]string{"acr": {"/pay", "acr_values=mfa+key"}, "max_age": {"/recent", "max_age=600"}}, func(t *testing.T, r *rig, c [2]string) {
		path, asks := c[0], c[1]
		r.withRules(someRules)
		b := r.loggedIn(staff, "staff")
		var refusal struct{ Error, LoginURL string }
		page := b.Get(path+"/api", asScript...)
		_ = json.Unmarshal([]byte(page.Body), &refusal)
		equal(t, "a script", fmt.Sprint(page.Status, " ", refusal.Error), "401 step_up_required")
		contains(t, b.Copy().Get(refusal.LoginURL+"&returnTo=/").Location(), asks)
		contains(t, b.Copy().Get(b.Get("/auth/verify", "X-Forwarded-Uri", path).Header.Get("X-Portner-Login")).Location(), asks)

		weaker := b.Copy()
		equal(t, "afterwards", seen(t, b.Visit(b.Callback(path+"?a=1", "staff"))).URI, path+"?a=1")
		weaker.Is(anonymous)
		time.Sleep(9 * time.Minute)
		equal(t, "after a refresh", b.Get(path).Status, http.StatusOK)
		time.Sleep(2 * time.Minute)
		equal(t, "later", b.Get(path).Status == http.StatusOK, path == "/pay")

		b = r.browser()
		equal(t, "in one go", seen(t, b.Visit(b.Callback("/auth/login/staff?returnTo="+path, "staff"))).URI, path)
	}, withFrontend)
}

func TestAStepUpForAnOddURLRevokesNothing(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRules(someRules).Adjust(func(rules *standin.Rules) { rules.RevokesAll = true })
		b := r.loggedIn(staff, "staff")
		time.Sleep(time.Second)
		b.Visit(b.Callback("/pay//a", "staff"))
		time.Sleep(untilDue)
		equal(t, "after a refresh", b.Get("/pay").Status, http.StatusOK)
	}, withFrontend)
}

func TestAFailedStepUpEndsOnAPageAndKeepsTheSession(t *testing.T) {
	type failure struct {
		path, user, says string
		spoil            func(*standin.Broker, *journey.Switch)
	}
	claim := func(name string, value any) func(*standin.Broker, *journey.Switch) {
		return func(b *standin.Broker, _ *journey.Switch) { edit(b, "id_token", set(name, value)) }
	}
	each(t, map[string]failure{
		"a lower level":    {"/pay", "staff", "stronger or newer", claim("acr", "password")},
		"no level":         {"/pay", "staff", "stronger or newer", claim("acr", nil)},
		"an old login":     {"/recent", "staff", "stronger or newer", claim("auth_time", 946684800-3600)},
		"no auth_time":     {"/recent", "staff", "stronger or newer", claim("auth_time", nil)},
		"cancelled":        {"/pay", "cancel", "cancelled", claim("acr", nil)},
		"userinfo is down": {"/pay", "staff", "not working", func(_ *standin.Broker, s *journey.Switch) { answerAt(s, "/userinfo", 502, "") }},
	}, func(t *testing.T, r *rig, c failure) {
		broker := r.withRules(someRules)
		b := r.loggedIn(staff, "staff")
		c.spoil(broker, r.net.Serve("https://id.test", broker))
		page := b.Visit(b.Callback(c.path, c.user), "Accept-Language", "en")
		equal(t, "page", page.URL.Path, ownErrorPage)
		contains(t, page.Body, c.says)
		time.Sleep(untilDue)
		equal(t, "the rest of the site, and the path", statuses(b, asScript, "/", c.path), "[200 401]")
	}, withFrontend)
}

func TestAWrongRuleStopsStartUp(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withStaff()
		for rules, says := range map[string]string{
			"[{path: /a}]":                                     "says nothing of who gets in",
			"[{access: login}]":                                "path is missing",
			"[{path: /a/**, access: login}]":                   "write /a,",
			"[{path: a, access: login}]":                       "not a plain path",
			"[{path: /a, acess: login}]":                       "did you mean access?",
			"[{path: /a, access: open}]":                       "must be one of login, public",
			"[{path: /a, access: login, require: }]":           "require is empty",
			"[{path: /a, max_age: 0}]":                         "max_age is empty or zero",
			"[{path: /a, access: public, acr: mfa}]":           "cannot have acr",
			"[{path: /a, providers: [nobody]}]":                `has no login "nobody"`,
			"[{path: /auth/session, access: login}]":           "Portner's own routes",
			"[{path: /a, access: login}, {path: /A/, acr: x}]": "keep one",
			"[]": "is empty",
			"[{path: /, acr: x}]\nrefused_path: /?refused": "is also an error page",
			"{path: /a}": "expected a list of rules",
		} {
			r.writeConfig("\nrules: " + rules)
			_, err := New(r.options)
			contains(t, fmt.Sprint(err), "portner.yaml:2", says)
		}
	})
}
