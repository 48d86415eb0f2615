package config

import (
	"fmt"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

const (
	anOIDC   = "type: oidc\n    issuer: https://id.test"
	anOAuth2 = "type: oauth2\n    authorize_url: https://id.test/a\n    token_url: https://id.test/t\n    userinfo_url: https://id.test/u"
)

func providerFile(kind, setting string) map[string]string {
	return map[string]string{"portner.yaml": "providers:\n  p:\n    client_id: c\n    " + kind + "\n    " + setting + "\n"}
}

func TestAProvidersSettingsAsPeopleWriteThem(t *testing.T) {
	read := func(setting string) Provider {
		return mustLoad(t, providerFile(anOIDC, setting), least...).Sites[0].Providers[0]
	}
	plain := read("")
	journey.Equal(t, "the defaults", fmt.Sprint(plain.FormPost, plain.SkipRevocation, plain.SessionLifetime, plain.Tenants), "false false 0s []")
	journey.Equal(t, "the default audience", plain.AssertionAudience, AudienceTokenEndpoint)
	for setting, want := range map[string]string{"[AB-1, cd-2]": "[ab-1 cd-2]", "AB-1, cd-2": "[ab-1 cd-2]", "ab-1 cd-2": "[ab-1 cd-2]", "Any": "[any]"} {
		journey.Equal(t, setting, fmt.Sprint(read("tenants: "+setting).Tenants), want)
	}
	journey.Equal(t, "session_lifetime", read("session_lifetime: 168h").SessionLifetime, 7*24*time.Hour)
	journey.Equal(t, "outage_grace", read("outage_grace: 15m").OutageGrace, 15*time.Minute)
	journey.Equal(t, "claims_from", fmt.Sprint(read("claims_from: UserInfo, id_token").ClaimsFrom), "[userinfo id_token]")
	journey.Equal(t, "revoke", read("revoke: no").SkipRevocation, true)
	journey.Equal(t, "response_mode", read("response_mode: form_post").FormPost, true)
	journey.Equal(t, "logout_url", read("logout_url: NONE").LogoutTemplate, NoLogoutURL)
}

func TestMistakesInAProvidersSettings(t *testing.T) {
	for _, c := range []struct{ kind, setting, says string }{
		{anOIDC, "login_params: [login_hint, Redirect_URI]", "Portner's own to set"},
		{anOAuth2, "login_params: returnTo", "Portner's own to set"},
		{anOIDC, "login_params: [login_hint=kim]", "not a parameter's name"},
		{anOIDC, "login_params: {login_hint: kim}", "expected a list"},
		{anOIDC, "login_params: [Prompt]\n    auth_params: {prompt: login}", "auth_params sets Prompt too"},
		{anOIDC, "tenants:", "has no value"},
		{anOIDC, "tenants: []", "tenants"},
		{anOIDC, `tenants: [""]`, "tenants"},
		{anOIDC, "tenants: [any, ab-1]", "not both"},
		{anOIDC, "tenants: [example.onmicrosoft.com]", "not domain names"},
		{anOIDC, "tenants: [common]", "or [any]"},
		{anOIDC, "tenants: [organizations]", "or [any]"},
		{anOIDC, "session_lifetime: 8", "such as 30m"},
		{anOIDC, "session_lifetime: -1h", "such as 30m"},
		{anOIDC, "session_lifetime: 169h", "at most 168h"},
		{anOIDC, "outage_grace: 0", "more than zero"},
		{anOAuth2, "outage_grace: 0s", "more than zero"},
		{anOIDC, "outage_grace: 5", "such as 30m"},
		{anOIDC, "claims_from:", "has no value"},
		{anOIDC, "claims_from: []", "one or more of"},
		{anOIDC, "claims_from: [idtoken]", "did you mean id_token?"},
		{anOIDC, "claims_from: [userinfo, userinfo]", "listed twice"},
		{anOAuth2, "claims_from: [userinfo]", "claims_from"},
		{anOIDC, "response_mode: fragment", "form_post"},
		{anOIDC, "auth_params: {response_mode: form_post}", "sets this parameter itself"},
		{anOIDC, "revoke: never", "revoke"},
		{anOIDC, "assertion_audience: https://id.test", "token_endpoint"},
		{anOIDC, "introspection_url: http://admin.test/introspect", "needs https"},
		{anOIDC, "logout_url: http://id.test/out", "needs https"},
		{anOIDC, "logout_url: /out", "logout_url"},
		{anOIDC, "logout_url: id.test/out", "logout_url"},
		{anOIDC, "logout_url: javascript:alert(1)", "logout_url"},
		{anOIDC, "logout_url: https://id.test/out?to={returnUrl}", "the placeholders are"},
		{anOAuth2, "logout_url: https://id.test/out?hint={id_token}", "has no ID token"},
		{anOAuth2, "assertion_audience: issuer", "has no issuer"},
		{anOAuth2, "tenants: [any]", "tenants"},
		{anOAuth2, "response_mode: form_post", "response_mode"},
	} {
		t.Run(c.setting, func(t *testing.T) {
			_, err := load(t, providerFile(c.kind, c.setting), least...)
			journey.Contains(t, fmt.Sprint(err), "portner.yaml", c.says)
		})
	}
}
