package bff

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/standin"
)

var vendors = map[string]func(redirectURI string) *standin.Broker{
	"keycloak": standin.NewKeycloak,
	"entra":    standin.NewEntra, "google": standin.NewGoogle, "github": standin.NewGitHub, "auth0": standin.NewAuth0,
	"okta": standin.NewOkta, "cognito": standin.NewCognito, "dex": standin.NewDex, "hydra": standin.NewHydra,
	"authelia": standin.NewAuthelia, "mitid": standin.NewMitID, "bibliotek": standin.NewAdgangsplatformen,
}

// withRecipe sets a provider up as the docs say, with its stand-in at each address
// that they name. changes are texts of the recipe and their replacements in turn.
func (r *rig) withRecipe(id string, changes ...string) *standin.Broker {
	r.t.Helper()
	broker := vendors[id](site + "/auth/callback/" + id)
	r.followRecipe(id, broker, changes...)
	return broker
}

func (r *rig) followRecipe(id string, broker *standin.Broker, changes ...string) {
	r.t.Helper()
	page, err := os.ReadFile("../docs/providers.md")
	block := regexp.MustCompile("(?s)```yaml\n(providers:\n  " + id + ":\n.*?)```").FindSubmatch(page)
	if block == nil {
		r.t.Fatalf("there is no recipe for %s: %v", id, err)
	}
	recipe := string(block[1])
	for i := 0; i < len(changes); i += 2 {
		contains(r.t, recipe, changes[i])
	}
	for _, origin := range regexp.MustCompile(`https://[^/\s]+`).FindAllString(recipe, -1) {
		r.net.Serve(origin, broker)
	}
	key, rules := filepath.Join(r.t.TempDir(), "key.pem"), broker.Rules()
	if err := os.WriteFile(key, []byte(standin.PrivatePEM(standin.ClientKey())), 0o600); err != nil {
		r.t.Fatal(err)
	}
	r.options.Environ = append(r.options.Environ, strings.ToUpper(id)+"_ID="+rules.ClientID, strings.ToUpper(id)+"_SECRET="+rules.ClientSecret)
	r.configure(strings.NewReplacer(append(changes, "key.pem", key)...).Replace(recipe))
}

func (r *rig) noWarnings() {
	r.t.Helper()
	time.Sleep(time.Minute) // For what a logout does in the background.
	lacks(r.t, r.log.String(), `"WARN"`, `"ERROR"`)
}

func TestEachRecipeWithARefreshTokenFromLoginToLogout(t *testing.T) {
	type recipe struct {
		id, user             string
		revocations, logouts int
	}
	cases := map[string]recipe{}
	for _, c := range []recipe{
		{"keycloak", "staff", 1, 1}, {"entra", "user", 0, 1}, {"google", "user", 0, 0}, {"github", "user", 0, 0}, {"auth0", "user", 1, 1},
		{"okta", "user", 1, 1}, {"cognito", "user", 1, 1}, {"dex", "user", 0, 0}, {"hydra", "user", 1, 1},
		{"authelia", "user", 1, 0},
	} {
		cases[c.id] = c
	}
	each(t, cases, func(t *testing.T, r *rig, c recipe) {
		broker := r.withRecipe(c.id)
		life := broker.Rules().AccessLife
		b := r.loggedIn(c.id, c.user)
		for range 2 {
			time.Sleep(life)
			contains(t, fmt.Sprint(b.Is(c.id).User["name"]), "Test ")
		}
		equal(t, "refreshes", broker.Tally().Refreshes, 2)

		copied := b.Copy()
		equal(t, "after logout", b.Visit("/auth/logout").URL.String(), afterLogout)
		copied.Is(anonymous)
		r.noWarnings()
		equal(t, "revocations", broker.Tally().Revocations, c.revocations)
		equal(t, "logouts at the provider", broker.Tally().Logouts, c.logouts)

		b = r.loggedIn(c.id, c.user)
		broker.EndSessions()
		time.Sleep(life)
		b.Is(anonymous)
	})
}

func TestTheRecipesKeepStrangersOut(t *testing.T) {
	each(t, map[string]string{"entra": "entra", "google": "google", "github": "github", "dex": "dex"}, func(t *testing.T, r *rig, id string) {
		r.withRecipe(id)
		b := r.browser()
		equal(t, "page", b.Login(id, "stranger").URL.Path, refusedPage)
		b.Is(anonymous)
	})
}

func TestAUserWhoLeavesTheGroupAtAutheliaIsLoggedOut(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		broker := r.withRecipe("authelia")
		b := r.loggedIn("authelia", "user")
		edit(broker, "userinfo", set("groups", []string{}))
		time.Sleep(time.Hour)
		b.Is(anonymous)
	})
}

func TestALogoutFromGoogleSparesTheUsersOtherDevices(t *testing.T) {
	each(t, map[string][2]string{"as in the recipe": {"revoke: false", "google"}, "revoked": {"", anonymous}}, func(_ *testing.T, r *rig, c [2]string) {
		r.withRecipe("google", "revoke: false", c[0])
		atHome := r.loggedIn("google", "user")
		r.loggedIn("google", "user").Visit("/auth/logout")
		time.Sleep(time.Hour)
		atHome.Is(c[1])
	})
}

func TestAnAssertionForAnotherAudienceIsTurnedDown(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRecipe("auth0", "assertion_audience: issuer", "")
		equal(t, "Auth0", r.browser().Login("auth0", "user").URL.Path, ownErrorPage)
		contains(t, r.log.String(), "token: answered 401: invalid_client")

		okta := r.withRecipe("okta", "assertion_audience: endpoint", "")
		r.loggedIn("okta", "user").Visit("/auth/logout")
		time.Sleep(time.Minute)
		equal(t, "revocations at Okta", okta.Tally().Revocations, 0)
		contains(t, r.log.String(), "revocation: answered 401: invalid_client")
	})
}

func TestCognitosAccessTokensNameOnlyTheClient(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		cognito := r.withRecipe("cognito")
		token := func() string { return fmt.Sprint(r.sealed(r.loggedIn("cognito", "user"))["access_token"]) }
		equal(t, "its own", r.asBearer(token()).Status, http.StatusOK)
		rules := cognito.Rules()
		for name, change := range map[string]func(standin.Object){
			"another client's":         set("client_id", "other"),
			"nobody's":                 set("client_id", nil),
			"ours, but for an API":     set("aud", "https://api.example.org"),
			"ours, but for other APIs": set("aud", []string{"a", "b"}),
			"an ID token":              set("token_use", "id"),
		} {
			cognito.Adjust(func(now *standin.Rules) { *now = rules })
			edit(cognito, "access_token", change)
			equal(t, name, r.asBearer(token()).Status, http.StatusUnauthorized)
		}
	})
}

func TestHydrasTokensAreIntrospectedAtItsAdminAddress(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		hydra := r.withRecipe("hydra")
		admin := r.net.Serve("https://hydra-admin.example.org", hydra)
		session := r.sealed(r.loggedIn("hydra", "user"))
		token := fmt.Sprint(session["access_token"])
		equal(t, "an access token", r.asBearer(token).Status, http.StatusOK)
		equal(t, "calls", admin.Calls(), 1)
		equal(t, "a refresh token", r.asBearer(fmt.Sprint(session["refresh_token"])).Status, http.StatusUnauthorized)
		equal(t, "junk", r.asBearer("junk").Status, http.StatusUnauthorized)

		r.followRecipe("hydra", hydra, "audience: portner", "audience: other")
		equal(t, "another client's", r.asBearer(token).Status, http.StatusUnauthorized)
		r.followRecipe("hydra", hydra, "introspection_url:", "#")
		equal(t, "with nowhere to ask", r.asBearer(token).Status, http.StatusUnauthorized)
	})
}

func TestDexsAccessTokensAreTakenForIDTokens(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRecipe("dex", "require: {groups: staff}", "accept_bearer: {audience: portner}")
		equal(t, "status", r.asBearer(fmt.Sprint(r.sealed(r.loggedIn("dex", "user"))["access_token"])).Status, http.StatusUnauthorized)
	})
}

func TestAMitIDSessionOutlivesItsToken(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRecipe("mitid", "label: MitID", "expose_token: true")
		b, leaving := r.loggedIn("mitid", "user"), r.loggedIn("mitid", "user")
		first := b.Is("mitid")
		equal(t, "name", first.User["name"], "Test User")
		lacks(t, fmt.Sprint(r.sealed(b)), standin.CPR)
		time.Sleep(119 * time.Second)
		equal(t, "a live token is handed out", b.Is("mitid").AccessToken == first.AccessToken && first.AccessToken != "", true)
		time.Sleep(time.Second)
		equal(t, "an expired one", b.Is("mitid").AccessToken, "")

		time.Sleep(57 * time.Minute)
		equal(t, "a protected page", b.Get(profilePage).Status, http.StatusOK)
		copied := leaving.Copy()
		equal(t, "after logout", leaving.Visit("/auth/logout").URL.String(), afterLogout)
		equal(t, "sessions at the broker", len(broker.Sessions()), 1)
		copied.Is(anonymous)
		time.Sleep(time.Minute)
		b.Is(anonymous)
		r.noWarnings()
	}, withFrontend)
}

func TestSessionLifetimeIsOnlyForALoginWithNoRefreshToken(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		r.withRecipe("mitid", "session_lifetime: 1h", "")
		b := r.loggedIn("mitid", "user")
		time.Sleep(2 * time.Minute)
		b.Is(anonymous)

		r.withStaff("session_lifetime: 1m")
		b = r.loggedIn(staff, "staff")
		time.Sleep(10 * time.Minute)
		b.Is(staff)
	})
}

func TestAdgangsplatformenWithoutTheCMS(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRecipe("bibliotek")
		equal(t, "a user with no unique id", r.browser().Login("bibliotek", "stranger").URL.Path, ownErrorPage)
		contains(t, r.log.String(), "has no attributes.uniqueId")

		b := r.loggedIn("bibliotek", "user")
		equal(t, "user", fmt.Sprint(b.Session().User), "map[sub:unique-1]")
		lacks(t, fmt.Sprint(r.sealed(b), b.Get("/auth/verify").Header, r.log), standin.CPR)
		contains(t, b.Get("/ap-service/demo/whoami").Body, "library")
		r.loggedIn("bibliotek", "user").Visit("/auth/logout")
		equal(t, "logouts at the provider", broker.Tally().Logouts, 1)

		time.Sleep(8*time.Hour - time.Second)
		b.Is("bibliotek")
		time.Sleep(time.Second) // Its token is good for weeks yet.
		b.Is(anonymous)
	})
}

func TestADottedSubjectClaim(t *testing.T) {
	type answer struct {
		userinfo standin.Object
		subject  any
	}
	nested := func(id any) standin.Object {
		return standin.Object{"id": "not this", "result": standin.Object{"user": standin.Object{"id": id}}}
	}
	each(t, map[string]answer{
		"a text":         {nested("u1"), "u1"},
		"a large number": {nested(int64(9007199254740993)), "9007199254740993"},
		"the whole name": {standin.Object{"result.user.id": "u2"}, "u2"},
		"part of it":     {standin.Object{"result": standin.Object{"user.id": "u3"}}, "u3"},
		"empty":          {nested(""), nil},
		"an object":      {nested(standin.Object{"a": 1}), nil},
		"a list":         {nested([]string{"u1"}), nil},
		"cut short":      {standin.Object{"id": "not this", "result": "user"}, nil},
	}, func(t *testing.T, r *rig, c answer) {
		r.withRecipe("bibliotek", "attributes.uniqueId", "result.user.id").Adjust(func(rules *standin.Rules) { rules.Users[0].Userinfo = c.userinfo })
		b := r.browser()
		b.Login("bibliotek", "user")
		equal(t, "logged in", b.Session().IsLoggedIn, c.subject != nil)
		equal(t, "subject", b.Session().User["sub"], c.subject)
	})
}

func TestAUserWhoGrantedLessIsRefreshedWithNoScope(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		broker := r.withStaff()
		provider, b := r.net.Serve("https://id.test", broker), r.loggedIn(staff, "staff")
		for _, refused := range []struct{ scope, code string }{{"", "invalid_request"}, {"openid", "invalid_scope"}} {
			provider.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
				if request.PostFormValue("refresh_token") == "" || request.PostFormValue("scope") != refused.scope {
					return false
				}
				http.Error(w, `{"error":"`+refused.code+`"}`, http.StatusBadRequest)
				return true
			})
			time.Sleep(untilDue)
			b.Is(staff)
		}
		equal(t, "refreshes", broker.Tally().Refreshes, 2)
	})
}
