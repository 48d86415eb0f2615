package api

import (
	"testing"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/lifecycle"
)

func TestThereIsAnAdminPageOnlyBehindARequiredClaim(t *testing.T) {
	admins := map[string][]string{"groups": {"admin"}}
	for _, c := range []struct {
		site config.Site
		want bool
	}{
		{config.Site{}, false},
		{config.Site{ProtectedPaths: []string{"/admin"}}, false},
		{config.Site{Rules: []config.Rule{{Path: "/admin"}}}, false},
		{config.Site{Rules: []config.Rule{{Path: "/admin/users", Require: admins}}}, false},
		{config.Site{Rules: []config.Rule{{Path: "/admin", Require: admins}}}, true},
		{config.Site{Rules: []config.Rule{{Path: "/admin/", Require: admins}}}, true},
	} {
		h := Handlers{Site: &lifecycle.Site{Site: &c.site}}
		if got := h.hasAdminPage(); got != c.want {
			t.Errorf("with %v: got %t, want %t", c.site.AllRules(), got, c.want)
		}
	}
}
