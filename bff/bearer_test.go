package bff

import (
	"fmt"
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func (r *rig) asBearer(token string) *journey.Page {
	return r.browser().Get(profilePage, "Authorization", "Bearer "+token)
}

func TestBearerJWTs(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		rules := r.withStaff("accept_bearer: {audience: portner}", "require: {groups: desk}").Rules()
		claims := func(changes ...func(standin.Object)) standin.Object {
			c := standin.Object{"iss": rules.Issuer, "aud": "portner", "sub": "native", "exp": time.Now().Unix() + 10, "scope": "api", "groups": "desk"}
			for _, change := range changes {
				change(c)
			}
			return c
		}
		good := rules.Sign(claims())
		request := seen(t, r.asBearer(good))
		equal(t, "identity", request.Header.Get("X-Portner-Type")+" "+request.Header.Get("X-Portner-Subject"), "staff native")
		equal(t, "a session for the frontend", request.cookie("go-session"), "")
		equal(t, "verify", r.browser().Get("/auth/verify", "Authorization", "bearer "+good).Header.Get("X-Portner-Subject"), "native")
		contains(t, r.browser().Get("/auth/session", "Authorization", "Bearer "+good).Body, anonymous)
		equal(t, "no token", r.browser().Get("/auth/verify").Header.Get("WWW-Authenticate"), "Bearer")

		for name, token := range map[string]string{
			"junk":                     "junk",
			"another audience":         rules.Sign(claims(set("aud", "other"))),
			"another issuer":           rules.Sign(claims(set("iss", "https://evil.test"))),
			"expired":                  rules.Sign(claims(set("exp", time.Now().Unix()-1))),
			"no expiry":                rules.Sign(claims(set("exp", nil))),
			"no sub":                   rules.Sign(claims(set("sub", nil))),
			"another key":              standin.Sign(claims(), jose.RS256, standin.SpareKey(), rules.KeyID),
			"the client secret":        standin.Sign(claims(), jose.HS256, []byte(rules.ClientSecret), ""),
			"an ID token":              rules.Sign(claims(set("nonce", "n"))),
			"one with no nonce":        rules.Sign(claims(set("scope", nil))),
			"another client's":         rules.Sign(claims(set("scope", nil), set("auth_time", 1), set("azp", "x"))),
			"Keycloak's ID token":      rules.Sign(claims(set("typ", "ID"))),
			"a user who is not let in": rules.Sign(claims(set("groups", "all"))),
		} {
			page := r.asBearer(token)
			equal(t, name, page.Status, http.StatusUnauthorized)
			equal(t, "challenge", page.Header.Get("WWW-Authenticate"), `Bearer error="invalid_token"`)
		}
		time.Sleep(11 * time.Second)
		equal(t, "a cached token that has expired", r.asBearer(good).Status, http.StatusUnauthorized)
	}, withFrontend)
}

func TestOpaqueBearerTokensAreIntrospectedAndCached(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withStaff("accept_bearer: {audience: portner}")
		provider := r.net.Serve("https://id.test", broker)
		token := r.sealed(r.loggedIn(staff, "staff"))["refresh_token"].(string) // The one opaque token at hand.
		equal(t, "a refresh token", r.asBearer(token).Status, http.StatusUnauthorized)

		edit(broker, "introspection", set("token_type", "Bearer"))
		time.Sleep(31 * time.Second)
		calls := provider.Calls()
		inParallel(20, func(int) { equal(t, "an access token", r.asBearer(token).Status, http.StatusOK) })
		equal(t, "introspections", provider.Calls(), calls+1)

		provider.Down()
		time.Sleep(31 * time.Second)
		equal(t, "while the provider is down", r.asBearer(token).Status, http.StatusServiceUnavailable)
		provider.Up()
		edit(broker, "introspection", set("aud", "other"))
		time.Sleep(31 * time.Second)
		equal(t, "another audience", r.asBearer(token).Status, http.StatusUnauthorized)
	})
}

func TestBearerTokensCountOnlyWhereAccepted(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withStaff("expose_token: true")
		equal(t, "status", r.asBearer(r.loggedIn(staff, "staff").Session().AccessToken).Status, http.StatusFound)
	})
}

func TestWhoeverTheHookRefusesCannotUseATokenInstead(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		hook := r.net.Serve("https://app.test", nil)
		hook.Answer(http.StatusNoContent, "")
		r.withStaff("accept_bearer: {audience: portner}", "expose_token: true")
		token := r.loggedIn(staff, "staff").Session().AccessToken
		inParallel(5, func(int) { equal(t, "status", r.asBearer(token).Status, http.StatusOK) })
		equal(t, "calls to the hook", hook.Calls(), 2)

		hook.Answer(http.StatusForbidden, "")
		time.Sleep(time.Minute)
		equal(t, "status", r.asBearer(token).Status, http.StatusUnauthorized)
	}, withHook...)
}

func TestATokenThatTellsOfALoginNeedsAScope(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		rules := r.withStaff("accept_bearer: {audience: api}").Rules()
		for _, sign := range []string{"auth_time", "acr", "amr", "sid"} {
			claims := standin.Object{"iss": rules.Issuer, "aud": "api", "sub": "ann", "exp": time.Now().Unix() + 60}
			equal(t, "without "+sign, r.asBearer(rules.Sign(claims)).Status, http.StatusOK)
			claims[sign] = standin.Object{"auth_time": time.Now().Unix(), "acr": "1", "amr": []string{"pwd"}, "sid": "s"}[sign]
			equal(t, sign, r.asBearer(rules.Sign(claims)).Status, http.StatusUnauthorized)
			claims["scope"] = "orders"
			equal(t, sign+" and a scope", r.asBearer(rules.Sign(claims)).Status, http.StatusOK)
		}
	})
}

func TestAMachinesTokenCountsAsItsClient(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		broker := r.withRules(`rules: [{path: /, access: login}, {path: /orders, require: {scope: "orders:read"}}, {path: /own, require: {sub: billing}}]`, "accept_bearer: {audience: portner}")
		as := func(path string, claims standin.Object) *journey.Page {
			maps.Copy(claims, standin.Object{"iss": broker.Rules().Issuer, "aud": "portner", "exp": time.Now().Unix() + 60})
			return r.browser().Get(path, "Authorization", "Bearer "+broker.Rules().Sign(claims))
		}
		equal(t, "subject", seen(t, as("/", standin.Object{"client_id": "billing"})).Header.Get("X-Portner-Subject"), "client%3Abilling")
		for _, c := range []struct {
			path   string
			claims standin.Object
			want   int
		}{
			{"/orders", standin.Object{"client_id": "billing", "scope": "stock orders:read"}, http.StatusOK},
			{"/orders", standin.Object{"client_id": "billing", "scope": "stock orders:readonly"}, http.StatusForbidden},
			{"/own", standin.Object{"client_id": "billing"}, http.StatusForbidden},
			{"/own", standin.Object{"sub": "billing", "scope": "a"}, http.StatusOK},
			{"/", standin.Object{"sub": "client:billing", "client_id": "app", "scope": "a"}, http.StatusUnauthorized},
			{"/", standin.Object{"preferred_username": "ann", "client_id": "billing"}, http.StatusUnauthorized},
			{"/", standin.Object{"username": "ann", "client_id": "billing"}, http.StatusUnauthorized},
		} {
			equal(t, fmt.Sprint(c.path, c.claims), as(c.path, c.claims).Status, c.want)
		}
		edit(broker, "id_token", set("sub", "client:billing"))
		edit(broker, "userinfo", set("sub", "client:billing"))
		equal(t, "a user of that name", r.browser().Login(staff, "staff").URL.Path, ownErrorPage)
	}, withFrontend)
}
