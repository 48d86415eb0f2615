package claims

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestWhatAClaimMatches(t *testing.T) {
	for _, c := range []struct {
		name, value, written string
		want                 bool
	}{
		{"email", `"Kim@Shop.example"`, "kim@shop.EXAMPLE", true},
		{"email", `"\u212aim@shop.example"`, "kim@shop.example", false},
		{"email", `"kim@SHOP.example"`, "*@shop.example", true},
		{"email", `"kim@sub.shop.example"`, "*@shop.example", false},
		{"email", `"kim@evilshop.example"`, "*@shop.example", false},
		{"email", `"kim@evil.test@shop.example"`, "*@shop.example", false},
		{"email", `"kim@shop.example@evil.test"`, "*@shop.example", false},
		{"email", `"@shop.example"`, "*@shop.example", false},
		{"email", `"kim"`, "*@", false},
		{"email", `"kim@shop.example", "email_verified": "false"`, "*@shop.example", false},
		{"upn", `"kim@shop.example"`, "*@shop.example", false},
		{"groups", `["Admin"]`, "admin", false},
		{"groups", `"domain admin"`, "admin", false},
		{"scope", `"a orders:read"`, "orders:read", true},
		{"scope", `"a b c"`, "c a", true},
		{"scope", `"a b"`, "a c", false},
		{"scp", `["a", "b c"]`, "c", true},
		{"roles", `{"admin": {"1": "shop"}}`, "admin", true},
		{"roles", `{"admin": false, "user": "admin"}`, "admin", false},
		{"paid", `true`, "yes", true},
	} {
		var all map[string]any
		journey.Equal(t, "JSON", json.Unmarshal([]byte(`{"`+c.name+`": `+c.value+`}`), &all), nil)
		journey.Equal(t, fmt.Sprint(c), Match(all, c.name, c.written), c.want)
	}
}
