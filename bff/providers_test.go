package bff

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/portner/portner/internal/testkit/standin"
)

const staff, ownErrorPage = "staff", "/auth/error"

// withStaff adds an OpenID provider, with more lines of its settings.
func (r *rig) withStaff(more ...string) *standin.Broker {
	broker := standin.NewOpenID("https://id.test/o", site+"/auth/callback/staff")
	r.net.Serve("https://id.test", broker)
	r.options.Environ = append(r.options.Environ, "STAFF_SECRET="+broker.Rules().ClientSecret)
	r.configure("providers:\n  staff:\n    " + strings.Join(append(more,
		"type: oidc", "label: Staff", "issuer: https://id.test/o/", "client_id: portner", "client_secret: ${STAFF_SECRET}"), "\n    "))
	return broker
}

func TestAnOpenIDProviderFromLoginToLogout(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withStaff("scopes: [email]", "auth_params: {prompt: login}", "expose_token: true")
		b := r.browser()
		contains(t, b.Get("/auth/login").Body, "Staff", "Unilogin", "Bibliotekslogin")
		contains(t, b.Get("/auth/login/staff").Location(), "prompt=login", "scope=openid+email")
		b.Login(staff, "staff")
		first := b.Is(staff)
		equal(t, "user", fmt.Sprint(first.User), "map[email:staff@library.example name:Test Ansat Æøå sub:sub-staff]")
		equal(t, "exposed token", any(first.AccessToken), r.sealed(b)["access_token"])
		equal(t, "header", b.Get("/auth/verify").Header.Get("X-Portner-Email"), "staff%40library.example")
		contains(t, b.Get("/ap-service/demo/whoami").Body, "library")

		time.Sleep(untilDue)
		equal(t, "a new token", b.Is(staff).AccessToken != first.AccessToken, true)

		logout := b.Get("/auth/logout").Location()
		contains(t, logout, "https://id.test/o/logout?", "id_token_hint=")
		equal(t, "back at", b.Visit(logout).URL.String(), afterLogout)
		equal(t, "sessions at the provider", len(broker.Sessions()), 0)
		time.Sleep(time.Minute)
		equal(t, "revocations", broker.Tally().Revocations, 1)
	})
}

func TestATokenIsExposedOnlyWhileTheSettingsSaySo(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withStaff("expose_token: true")
		b := r.loggedIn(staff, "staff")
		r.withStaff()
		equal(t, "token", b.Is(staff).AccessToken, "")
	})
}

func TestWhatARelyingPartyMustRefuse(t *testing.T) {
	claim := func(name string, value any) func(*standin.Broker) {
		return func(b *standin.Broker) { edit(b, "id_token", set(name, value)) }
	}
	forged := func(forge func(standin.Rules, standin.Object) string) func(*standin.Broker) {
		return func(b *standin.Broker) {
			rules := b.Rules()
			b.Adjust(func(r *standin.Rules) { r.Forge = func(claims standin.Object) string { return forge(rules, claims) } })
		}
	}
	encode := func(value any) string {
		raw, _ := json.Marshal(value)
		return base64.RawURLEncoding.EncodeToString(raw)
	}
	const start = 946684800 // The simulated clock's.
	type refusal struct {
		spoil func(*standin.Broker)
		logs  string // empty where the login must succeed
	}
	each(t, map[string]refusal{
		"wrong iss":            {claim("iss", "https://id.test/other"), "issuer does not match"},
		"wrong aud":            {claim("aud", "other"), "audience is not valid"},
		"wrong azp":            {claim("azp", "other"), "authorized party is not valid"},
		"wrong nonce":          {claim("nonce", "other"), "nonce does not match"},
		"no nonce":             {claim("nonce", nil), "nonce does not match"},
		"wrong at_hash":        {claim("at_hash", "AAAAAAAAAAAAAAAAAAAAAA"), "at_hash does not correspond"},
		"no sub":               {claim("sub", nil), "subject missing"},
		"no iat":               {claim("iat", nil), "issuedAt of token is missing"},
		"no exp":               {claim("exp", nil), "token has expired"},
		"expired":              {claim("exp", start-120), "token has expired"},
		"not yet valid":        {claim("nbf", start+600), "not valid yet"},
		"another userinfo sub": {func(b *standin.Broker) { edit(b, "userinfo", set("sub", "other")) }, "userinfo: sub"},
		"no ID token":          {func(b *standin.Broker) { edit(b, "token", set("id_token", nil)) }, "no ID token"},
		"several aud, no azp":  {func(b *standin.Broker) { claim("aud", []string{"portner", "x"})(b); claim("azp", nil)(b) }, "authorized party is not set"},
		"wrong signature": {forged(func(r standin.Rules, c standin.Object) string {
			return standin.Sign(c, jose.RS256, standin.SpareKey(), r.KeyID)
		}), "invalid signature"},
		"alg none": {forged(func(_ standin.Rules, c standin.Object) string {
			return encode(standin.Object{"alg": "none"}) + "." + encode(c) + "."
		}), "algorithm not supported"},
		"HS256 under the public key": {forged(func(r standin.Rules, c standin.Object) string {
			return standin.Sign(c, jose.HS256, x509.MarshalPKCS1PublicKey(&r.Key.PublicKey), r.KeyID)
		}), "algorithm not supported"},
		"HS256 that is not listed": {forged(func(r standin.Rules, c standin.Object) string {
			return standin.Sign(c, jose.HS256, []byte(r.ClientSecret), "")
		}), "algorithm not supported"},
		"null for claims": {forged(func(r standin.Rules, _ standin.Object) string { return r.Sign(nil) }), "malformed"},

		"accepts no kid with one key": {forged(func(r standin.Rules, c standin.Object) string { return standin.Sign(c, jose.RS256, r.Key, "") }), ""},
		"accepts no at_hash":          {claim("at_hash", nil), ""},
		"accepts several aud":         {claim("aud", []string{"portner", "x"}), ""},
	}, func(t *testing.T, r *rig, c refusal) {
		c.spoil(r.withStaff())
		b := r.browser()
		page := b.Login(staff, "staff")
		equal(t, "fails", page.URL.Path == ownErrorPage, c.logs != "")
		equal(t, "logged in", b.Session().IsLoggedIn, c.logs == "")
		contains(t, r.log.String(), c.logs)
	})
}

func TestHS256IsCheckedWithTheClientSecretAlone(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withStaff("id_token_algs: [RS256, hs256]")
		rules := broker.Rules()
		for key, ends := range map[string]string{rules.ClientSecret: profilePage, string(x509.MarshalPKCS1PublicKey(&rules.Key.PublicKey)): ownErrorPage} {
			broker.Adjust(func(r *standin.Rules) {
				r.Forge = func(c standin.Object) string { return standin.Sign(c, jose.HS256, []byte(key), rules.KeyID) }
			})
			equal(t, "page", r.browser().Login(staff, "staff").URL.Path, ends)
		}
	})
}

func TestAnUnfitDiscoveryDocumentIsRefused(t *testing.T) {
	each(t, map[string]func(standin.Object){
		"another issuer": set("issuer", "https://evil.test"),
		"plain http":     set("token_endpoint", "http://id.test/o/token"),
		"a script":       set("authorization_endpoint", "javascript:alert(1)"),
		"PAR, but where": set("require_pushed_authorization_requests", true),
	}, func(t *testing.T, r *rig, change func(standin.Object)) {
		edit(r.withStaff(), "discovery", change)
		equal(t, "page", r.browser().Get("/auth/login/staff").Location(), site+ownErrorPage)
	})
}

func TestOneProvidersAnswerIsNoGoodAtAnothers(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker, b := r.withStaff(), r.browser()
		fromUnilogin := b.Callback("/auth/login/unilogin", "pupil")
		equal(t, "its callback elsewhere", b.Visit(strings.Replace(fromUnilogin, "/unilogin", "/staff", 1)).URL.Path, ownErrorPage)

		for _, iss := range [][]string{{r.Broker.Rules().Issuer}, nil} {
			callback := mustParse(b.Callback("/auth/login/staff", "staff"))
			query := callback.Query()
			query["iss"] = iss
			callback.RawQuery = query.Encode()
			equal(t, "a wrong or missing iss", b.Visit(callback.String()).URL.Path, ownErrorPage)
		}
		equal(t, "exchanges", broker.Tally().Exchanges+r.Broker.Tally().Exchanges, 0)
	})
}

func TestRequiredClaims(t *testing.T) {
	each(t, map[string]string{
		"a boolean": "{email_verified: yes}", "any of a list": "{groups: [admin, desk]}", "a text": "{email: staff@library.example}",
		"all of them": "{groups: all, email_verified: true}",
	}, func(t *testing.T, r *rig, require string) {
		broker := r.withStaff("require: " + require)
		equal(t, "a miss", r.browser().Login(staff, "guest").URL.Path, refusedPage)
		equal(t, "its token is revoked", broker.Tally().Revocations, 1)
		r.loggedIn(staff, "staff")
	})
}

func TestLoginGov(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.net.Serve("https://idp.int.identitysandbox.gov", standin.NewLoginGov("https://idp.int.identitysandbox.gov", site+"/auth/callback/gov"))
		r.options.Environ = append(r.options.Environ, "KEY="+standin.PrivatePEM(standin.ClientKey()))
		r.configure(`providers: {gov: {type: logingov, client_id: "urn:gov:gsa:openidconnect:portner", private_key: "${KEY}", service_level: verified, environment: sandbox}}`)

		equal(t, "too low a level", r.browser().Login("gov", "basic").URL.Path, refusedPage)
		equal(t, "an unverified email", r.browser().Login("gov", "unconfirmed").URL.Path, refusedPage)
		b, away := r.loggedIn("gov", "verified"), r.loggedIn("gov", "verified")
		equal(t, "cookies", b.Jar.Names("go-session"), "go-session go-session:type")
		lacks(t, fmt.Sprint(r.sealed(b)), "000-00-0000")
		equal(t, "after logout", b.Visit("/auth/logout").URL.String(), afterLogout)

		time.Sleep(14 * time.Minute)
		away.Is("gov")
		time.Sleep(time.Minute)
		away.Is(anonymous)
	})
}

func TestDjangoOIDCProviderAsPlainOAuth2(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		django := standin.NewDjangoSSO(site + "/auth/callback/sso")
		calls := r.net.Serve("https://sso.test", django)
		r.configure(`providers:
  sso:
    type: oauth2
    authorize_url: https://sso.test/users/authorize/
    token_url: https://sso.test/api/users/token/
    refresh_url: https://sso.test/api/users/token/refresh/
    userinfo_url: https://sso.test/api/users/userinfo/
    token_format: json
    token_auth: client_secret_post
    refresh_token_only: true
    client_id: portner
    client_secret: ` + django.ClientSecret)
		b := r.browser()
		b.Visit("/auth/login/sso")
		first := b.Is("sso")
		equal(t, "user", fmt.Sprint(first.User), "map[email:user@sso.example name:Test Django sub:4711]")
		time.Sleep(untilDue)
		equal(t, "refreshed", b.Is("sso").Expires > first.Expires, true)
		equal(t, "calls", calls.Calls(), 4)
		equal(t, "back-channel logout", b.PostForm("/auth/backchannel-logout/sso", url.Values{}).Status, 404)

		django.Forget()
		time.Sleep(untilDue)
		b.Is(anonymous)
	})
}

func TestOwnCloudsLico(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		lico := standin.NewLico("https://cloud.test", site+"/auth/callback/cloud")
		r.net.Serve("https://cloud.test", lico)
		r.configure(`providers: {cloud: {type: oidc, issuer: "https://cloud.test", client_id: web, scopes: [profile, email, offline_access], expose_token: true, accept_bearer: {audience: web}}}`)
		b := r.loggedIn("cloud", "owner")
		equal(t, "name", b.Session().User["name"], "Test Owner")

		lico.Adjust(func(rules *standin.Rules) { rules.Key = standin.SpareKey() })
		time.Sleep(untilDue)
		token := b.Is("cloud").AccessToken
		equal(t, "refreshes", lico.Tally().Refreshes, 1)
		equal(t, "a native client", r.asBearer(token).Status, 200)
		equal(t, "one with a bad token", r.asBearer(token+"x").Status, 401)
	})
}
