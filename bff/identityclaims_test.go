package bff

import (
	"fmt"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/standin"
)

func TestTheIdentityTokenFollowsARefreshAtOnce(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker := r.withStaff("claims: [groups]")
		r.echoService()
		b := r.loggedIn(staff, "staff")
		groups := func() string {
			return fmt.Sprint(r.verified(frontendsToken(t, b), site)["groups"], r.verified(tokenAt(t, b, "/api"), "api")["groups"])
		}
		time.Sleep(untilDue - time.Second)
		equal(t, "just before the refresh", groups(), "[all desk] [all desk]")
		broker.ChangeUser(broker.Sessions()[0], standin.User{ID: "staff", Userinfo: standin.Object{"groups": []string{"all"}}})
		time.Sleep(time.Second)
		equal(t, "just after it", groups(), "[all] [all]")
	}, withIdentity...)
}
