package headers

import (
	"fmt"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/session"
)

func valueOf(claim string, value any, texts ...string) string {
	user := &session.Facts{Meta: session.Meta{HeaderClaims: Claims{claim}.AtLogin(map[string]any{claim: value})}}
	return Value(config.Header{Texts: append(texts, "", "")[:2], Placeholders: []string{claim}}, user, "")
}

func TestValuesArePlain(t *testing.T) {
	for _, c := range [][2]string{
		{valueOf("name", "Doe, Åse 100%"), "Doe, Åse 100%"},
		{valueOf("name", "a,admin", "staff,"), "staff,a%2Cadmin"},
		{valueOf("name", "a\r\nX-Admin: 1"), "a%0D%0AX-Admin: 1"},
		{valueOf("email", " root@a.test\u00a0"), "%20root@a.test%C2%A0"},
		{valueOf("email", []any{"a@a.test", "b@a.test"}), ""},
		{valueOf("groups", []any{"a b", "", "cn=a,dc=b", "a%2Cb", true}), "a b,cn=a%2Cdc=b,a%252Cb,true"},
		{valueOf("groups", "a,admin"), "a%2Cadmin"},
		{valueOf("groups", []any{}, "groups="), ""},
		{valueOf("roles", map[string]any{"b": 1, "a": 1}), "a,b"},
	} {
		journey.Equal(t, "value", c[0], c[1])
	}
}

func FuzzNoValuePassesForAnother(f *testing.F) {
	f.Add("a,b", " %2C\n%")
	f.Fuzz(func(t *testing.T, first, second string) {
		if first == "" || second == "" || !utf8.ValidString(first) || !utf8.ValidString(second) {
			return
		}
		items := strings.Split(valueOf("groups", []any{first, second}), ",")
		if len(items) != 2 || (items[0] == items[1]) != (first == second) || strings.TrimSpace(items[0]) != items[0] || strings.ContainsFunc(items[0], unicode.IsControl) {
			t.Errorf("%q and %q become %q", first, second, items)
		}
	})
}

func TestAnAddressAtARefresh(t *testing.T) {
	const old = "email a@a.test\n"
	for want, reads := range map[string][]map[string]any{
		old:                {{}, {"email": "a@a.test"}},
		"email b@a.test\n": {{"email": "b@a.test", "email_verified": nil}},
		"":                 {{"email": "b@a.test"}, {"email": "a@a.test", "email_verified": false}, {"email": nil}},
	} {
		for _, read := range reads {
			journey.Equal(t, fmt.Sprint(read), Claims{"email"}.AtRefresh(old, read), want)
		}
	}
}
