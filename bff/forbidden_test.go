package bff

import (
	"net/http"
	"regexp"
	"testing"
	"time"
)

func TestARefusalExplainsItself(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withRules(`rules:
  - {path: /missing, require: {roles: admin}}
  - {path: /different, require: {groups: [root, wheel]}}
  - {path: /slash, require: {groups: admin}}
  - {path: /unverified, require: {email: "*@mail.example"}}
  - {path: /pupils, providers: [unilogin]}`)
		edit(broker, "userinfo", set("groups", []string{"/admin", "private-group"}))
		b := r.loggedIn(staff, "guest")
		time.Sleep(untilDue)
		for path, says := range map[string][]string{
			"/missing": {`"claim":"roles"`, "is missing"}, "/different": {`"claim":"groups"`, "another value"}, "/slash": {"leading slash"},
			"/unverified": {`"claim":"email"`, "not verified"}, "/pupils": {"the rule's providers"},
		} {
			page := b.Get(path, "Accept-Language", "en")
			reference := page.Header.Get("X-Request-Id")
			contains(t, page.Body, "logged in as", "guest@mail.example", `id="reference">`+reference)
			line := regexp.MustCompile(`.*"msg":"forbidden".*` + reference + `.*`).FindString(r.log.String())
			contains(t, line, append(says, `"rule":"`+path+`"`, "portner.yaml:")...)
		}
		lacks(t, r.log.String(), "private-group", "guest@")

		edit(broker, "userinfo", set("email", "<b>@a.test"))
		contains(t, r.loggedIn(staff, "guest").Get("/missing").Body, "&lt;b&gt;@a.test")
	}, withFrontend)
}

func TestARefusedLoginNamesItsCause(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		edit(r.withStaff("require: {groups: admin}"), "userinfo", set("groups", "/admin"))
		equal(t, "page", r.browser().Login(staff, "staff").URL.Path, refusedPage)
		contains(t, r.log.String(), `"reason":"claim groups"`, "leading slash")
	})
}

func TestAddressesMatchInAnyCaseAndByDomain(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withRules("rules: [{path: /kim, require: {email: Staff@Library.example}}]", `require: {email: ["*@LIBRARY.example", "*@mail.example"]}`)
		equal(t, "in another case", r.loggedIn(staff, "staff").Get("/kim").Status, http.StatusOK)
		equal(t, "unverified", r.browser().Login(staff, "guest").URL.Path, refusedPage)
	}, withFrontend)
}
