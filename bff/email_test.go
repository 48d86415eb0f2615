package bff

import (
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/standin"
)

const (
	boss     = "boss@shop.example"
	bossRule = "rules: [{path: /, access: login}, {path: /desk, require: {email: " + boss + "}}]"
)

// emailCase is what a token and userinfo say, and whether that makes the user the boss.
type emailCase struct {
	token, userinfo standin.Object
	matches         bool
}

func address(email string, verified any) standin.Object {
	said := standin.Object{"email": email}
	set("email_verified", verified)(said)
	return said
}

var emailCases = map[string]emailCase{
	"verified":                     {address(boss, true), nil, true},
	"no flag":                      {address(boss, nil), nil, true},
	"false":                        {address(boss, false), nil, false},
	"false as text, in userinfo":   {nil, address(boss, "False"), false},
	"userinfo knows better":        {address(boss, nil), address(boss, false), false},
	"another address is verified":  {address(boss, false), address("own@mail.example", true), false},
	"another one is not":           {address(boss, nil), address("own@mail.example", false), true},
	"a flag without its address":   {standin.Object{"email_verified": true}, address(boss, false), false},
	"the token's flag comes first": {address(boss, true), address(boss, false), true},
}

func (c emailCase) apply(broker *standin.Broker) {
	for document, said := range map[string]standin.Object{"id_token": c.token, "access_token": c.token, "userinfo": c.userinfo} {
		edit(broker, document, func(fields standin.Object) {
			delete(fields, "email")
			delete(fields, "email_verified")
			maps.Copy(fields, said)
		})
	}
}

func TestAnUnverifiedAddressMatchesNoRule(t *testing.T) {
	each(t, emailCases, func(t *testing.T, r *rig, c emailCase) {
		broker := r.withRules(bossRule, "accept_bearer: {audience: portner}", "expose_token: true")
		emailCases["verified"].apply(broker)
		earlier := r.loggedIn(staff, "staff")
		c.apply(broker)
		b, want := r.loggedIn(staff, "staff"), map[bool]string{true: "[200 200]", false: "[200 403]"}[c.matches]
		equal(t, "at login", statuses(b, asScript, "/", "/desk"), want)
		equal(t, "as a bearer", statuses(r.browser(), []string{"Authorization", "Bearer " + b.Session().AccessToken}, "/", "/desk"), want)
		equal(t, "at a refresh", deskAfterRefresh(earlier), want)
	}, withFrontend)
}

func TestAnUnverifiedAddressMeetsNoProvidersRequire(t *testing.T) {
	eachOnce(t, emailCases, func(t *testing.T, r *rig, c emailCase) {
		broker := r.withStaff("require: {email: "+boss+"}", "accept_bearer: {audience: portner}")
		emailCases["verified"].apply(broker)
		earlier, token := r.loggedIn(staff, "staff"), ""
		c.apply(broker)
		edit(broker, "token", func(answer standin.Object) { token, _ = answer["access_token"].(string) })
		equal(t, "at login", r.browser().Login(staff, "staff").URL.Path != refusedPage, c.matches)
		equal(t, "as a bearer", r.asBearer(token).Status == http.StatusOK, c.matches)
		time.Sleep(untilDue)
		equal(t, "at a refresh", earlier.Session().IsLoggedIn, c.matches)
	})
}

func TestAnAddressGainsNothingWhileItsFlagIsOutOfReach(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRules(bossRule)
		emailCases["userinfo knows better"].apply(broker)
		unverified := r.loggedIn(staff, "staff")
		edit(broker, "userinfo", set("email_verified", true))
		verified := r.loggedIn(staff, "staff")
		answerAt(r.net.Serve("https://id.test", broker), "/userinfo", http.StatusServiceUnavailable, "")
		equal(t, "unverified", deskAfterRefresh(unverified), "[200 403]")
		equal(t, "verified", deskAfterRefresh(verified), "[200 200]")
	}, withFrontend)
}

func TestAnAddressBorrowsNoOtherAddressesFlag(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withStaff("require: {email_verified: true}")
		emailCase{token: address(boss, nil), userinfo: address(boss, true)}.apply(broker)
		b := r.loggedIn(staff, "staff")
		edit(broker, "userinfo", set("email", "own@mail.example"))
		equal(t, "a login", r.browser().Login(staff, "staff").URL.Path, refusedPage)
		time.Sleep(untilDue)
		b.Is(anonymous)
	})
}
