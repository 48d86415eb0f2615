package config

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestALiteralIsReadAsItsText(t *testing.T) {
	pieces := rapid.SampledFrom([]string{
		"$", "{", "}", "${A}", "A", `"`, "'", `\`, "#", " ", ":", "\n", "\r", "\t", "\x00", "\x7f", "\u0085", "\u00a0", "\u2028", "\ufeff",
		"æ", "😀", "0101", "true", "null", "~", "*", "&", "!", "|", ">", "-", "---", "<<", "[", ",", "%", "@",
	})
	rapid.Check(t, func(rt *rapid.T) {
		text := strings.Join(rapid.SliceOfN(pieces, 1, 6).Draw(rt, "pieces"), "")
		literal, err := Literal(text)
		if err != nil {
			if !bareVariable.MatchString(text) {
				rt.Fatal(err)
			}
			return
		}
		cfg, err := load(t, map[string]string{"portner.yaml": "site_name: " + literal}, "PORTNER_BASE_URL=https://app.test", "PORTNER_SESSION_SECRET="+secret)
		if err != nil {
			rt.Fatalf("%s: %v", literal, err)
		}
		if got := cfg.Sites[0].Look.Name; got != strings.TrimSpace(text) {
			rt.Fatalf("%s is read as %q", literal, got)
		}
	})
}
