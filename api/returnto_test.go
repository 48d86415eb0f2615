package api

import (
	"net/url"
	"strings"
	"testing"

	"pgregory.net/rapid"

	_ "github.com/portner/portner/internal/testkit/seeded"
)

func checkTarget(t interface{ Fatalf(string, ...any) }, returnTo string) {
	target := localTarget(returnTo)
	if target == "" {
		return
	}
	if strings.ContainsFunc(target, func(r rune) bool { return r <= ' ' || r > '~' || r == '\\' }) {
		t.Fatalf("%q is not fit for a header", target)
	}
	// Also without the base URL in front, it must stay on the site.
	withoutFragment, _, _ := strings.Cut(target, "#")
	if u, err := url.Parse(withoutFragment); err != nil || u.Host != "" || u.Scheme != "" || !strings.HasPrefix(u.Path, "/") {
		t.Fatalf("%q became %q: %v", returnTo, target, err)
	}
	if again := localTarget(target); again != target {
		t.Fatalf("%q became %q on its second way through", target, again)
	}
}

func TestNoReturnToLeavesTheSite(t *testing.T) {
	piece := rapid.SampledFrom([]string{"/", "/", `\`, "\t", "\n", " ", ".", "..", "@", ":", "?", "#", "%", "%2f", "æ", "evil.test", "https:", "javascript:"})
	rapid.Check(t, func(t *rapid.T) { checkTarget(t, "/"+strings.Join(rapid.SliceOfN(piece, 0, 6).Draw(t, "pieces"), "")) })
}

func FuzzLocalTarget(f *testing.F) {
	f.Add("/title/a%3Ab?q=æ&u=https://a.example/")
	f.Add(`/\evil.test`)
	f.Fuzz(func(t *testing.T, returnTo string) { checkTarget(t, returnTo) })
}
