package bff

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/standin"
)

const entra = "entra"

func entraIssuer(tenant string) string {
	return "https://login.microsoftonline.com/" + tenant + "/v2.0"
}

// tenantForgeries are claims, under the key that all tenants share, that must get nobody in.
var tenantForgeries = map[string]func(standin.Object){
	"another tenant":      func(c standin.Object) { c["iss"], c["tid"] = entraIssuer(standin.OtherTenant), standin.OtherTenant },
	"another's iss":       set("iss", entraIssuer(standin.OtherTenant)),
	"another's tid":       set("tid", standin.OtherTenant),
	"no tid":              set("tid", nil),
	"no tenant at all":    func(c standin.Object) { c["iss"], c["tid"] = entraIssuer(""), "" },
	"a list of tenants":   set("tid", []string{standin.HomeTenant, standin.OtherTenant}),
	"the template as iss": set("iss", entraIssuer("{tenantid}")),
	"the shared iss":      set("iss", entraIssuer("organizations")),
	"another host":        set("iss", "https://evil.test/"+standin.HomeTenant+"/v2.0"),
}

func TestNoOtherTenantGetsIn(t *testing.T) {
	each(t, tenantForgeries, func(t *testing.T, r *rig, forge func(standin.Object)) {
		broker := r.withRecipe(entra, "type: oidc", "type: oidc\n    accept_bearer: {audience: api}")
		earlier := r.loggedIn(entra, "user")
		claims := standin.Object{
			"iss": entraIssuer(standin.HomeTenant), "tid": standin.HomeTenant, "aud": "api", "sub": "native", "roles": "staff", "exp": time.Now().Unix() + 60,
		}
		equal(t, "our tenant's bearer token", r.asBearer(broker.Rules().Sign(claims)).Status, http.StatusOK)
		forge(claims)
		equal(t, "the forged one", r.asBearer(broker.Rules().Sign(claims)).Status, http.StatusUnauthorized)

		edit(broker, "id_token", forge)
		b := r.browser()
		b.Login(entra, "user")
		b.Is(anonymous)
		time.Sleep(time.Hour)
		earlier.Is(anonymous)
	})
}

func TestATenantThatIsTakenOffTheListIsOutAtItsNextRefresh(t *testing.T) {
	each(t, map[string]func(standin.Object){"with a new ID token": func(standin.Object) {}, "without": set("id_token", nil)},
		func(_ *testing.T, r *rig, change func(standin.Object)) {
			broker := r.withRecipe(entra, standin.HomeTenant, standin.HomeTenant+", "+strings.ToUpper(standin.OtherTenant))
			edit(broker, "refresh", change)
			ours, theirs := r.loggedIn(entra, "user"), r.loggedIn(entra, "stranger")
			r.followRecipe(entra, broker)
			time.Sleep(time.Hour)
			ours.Is(entra)
			theirs.Is(anonymous)
		})
}

func TestAnyTenantMustStillBeTheIssuer(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRecipe(entra, standin.HomeTenant, "any")
		r.loggedIn(entra, "stranger")
		edit(broker, "id_token", set("tid", standin.HomeTenant))
		equal(t, "page", r.browser().Login(entra, "stranger").URL.Path, ownErrorPage)
	})
}

func TestASharedIssuerNeedsTenants(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRecipe(entra, "tenants:", "#")
		equal(t, "page", r.browser().Get("/auth/login/entra").Location(), site+ownErrorPage)
		contains(t, r.log.String(), "list who may log in under tenants")
	})
}

func TestATenantsFrontChannelLogout(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		broker := r.withRecipe(entra)
		for iss, after := range map[string]string{"": anonymous, "&iss=" + entraIssuer(standin.HomeTenant): anonymous, "&iss=https://evil.test": entra} {
			b := r.loggedIn(entra, "user")
			sessions := broker.Sessions()
			r.browser().Get("/auth/frontchannel-logout/entra?sid=" + sessions[len(sessions)-1] + iss)
			b.Is(after)
		}
	})
}
