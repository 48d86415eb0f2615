package inspect

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/session/iron"
)

const secret = "a-secret-of-at-least-32-characters"

func inspect(input string) string {
	var out strings.Builder
	err := Run([]string{secret}, nil, strings.NewReader(input), &out)
	return fmt.Sprint(out.String(), err)
}

func threeParts() []any {
	document := `{"isLoggedIn":true,"type":"unilogin","refresh_token":"` + strings.Repeat("x", 7000) + `"}`
	seal := iron.Seal([]byte(document), secret, time.Time{})
	return []any{seal[:4000], seal[4000:8000], seal[8000:]}
}

func TestPartsAsPeoplePasteThem(t *testing.T) {
	for name, form := range map[string]string{
		"values on lines":       "%s\r\n%s\r\n%s\r\n",
		"values with spaces":    "\ufeff'%s' '%s' '%s'",
		"values end to end":     "%s%s%s",
		"only the first named":  "go-session=%s\n%s\n%s",
		"a header out of order": "Cookie: _ga=GA1.2.3; go-session.2=%[3]s; go-session:type=unilogin; go-session.0=%[1]s; go-session.1=%[2]s",
		"Chromium's table":      "go-session.0\t%s\tgo.test\t/\t2027-01-01T10:00:00.000Z\t4012\t✓\tLax\ngo-session.1\t%s\tgo.test\t/\ngo-session.2\t%s\tgo.test\t/\n",
		"Firefox's panel":       `go-session.0:"%s"` + "\n" + `go-session.1:"%s"` + "\n" + `go-session.2:"%s"`,
		"name and colon":        "go-session.0: %s\ngo-session.1: %s\ngo-session.2: %s\n",
		"names above values":    "go-session.0\n%s\n\ngo-session.1\n%s\n\ngo-session.2\n%s\n",
		"JSON":                  `[{"name": "go-session.0", "value": "%s"}, {"name": "go-session.1", "value": "%s"}, {"name":"go-session.2","value":"%s"}]`,
		"curl's jar":            "#HttpOnly_127.0.0.1\tFALSE\t/\tTRUE\t0\tapp.2\t%[3]s\n#HttpOnly_127.0.0.1\tFALSE\t/\tTRUE\t0\tapp.1\t%[2]s\n#HttpOnly_127.0.0.1\tFALSE\t/\tTRUE\t0\tapp.0\t%[1]s\n",
		"Set-Cookie":            "Set-Cookie: go-session.0=%s; Path=/; HttpOnly\nSet-Cookie: go-session.1=%s; Path=/\nSet-Cookie: go-session.2=%s; Path=/\n",
	} {
		t.Run(name, func(t *testing.T) {
			journey.Contains(t, inspect(fmt.Sprintf(form, threeParts()...)), "the Next.js app", "(7000 bytes)")
		})
	}
}

func TestAMissingPartIsNamed(t *testing.T) {
	for form, says := range map[string]string{
		"go-session.1=%[2]s; go-session.2=%[3]s": "go-session.0 is missing",
		"go-session.0=%[1]s; go-session.2=%[3]s": "go-session.1 is missing",
		"go-session.0=%[1]s; go-session.1=%[2]s": "go-session.2 is missing",
		"%[1]s":                                  "its end is missing",
		"%[2]s\n%[3]s":                           "its start is missing",
		"%[1]s\n%[3]s":                           "lacks a part in the middle",
	} {
		out := inspect(fmt.Sprintf(form, threeParts()...))
		journey.Contains(t, out, says)
		journey.Lacks(t, out, "Fe26")
	}
}

func FuzzPasted(f *testing.F) {
	f.Add("a.0=Fe26.2*x; a.1=y~2")
	f.Add("Fe26.2*x\ny~2")
	f.Fuzz(func(t *testing.T, input string) {
		if header, _ := asCookieHeader(input); strings.Count(header, ";") != strings.Count(header, iron.Suffix+";") {
			t.Errorf("%q has what is no whole seal", header)
		}
	})
}
