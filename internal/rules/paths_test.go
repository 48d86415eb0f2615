package rules

import (
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/portner/portner/internal/config"
	_ "github.com/portner/portner/internal/testkit/seeded"
)

// A server reads a path by taking some of these steps, in any order.
var serverSteps = []func(string) string{
	decodeLeniently,
	strings.NewReplacer("%2e", ".", "%2E", ".").Replace,
	strings.ToLower,
	path.Clean,
	func(p string) string { return regexp.MustCompile(`/+`).ReplaceAllString(p, "/") },
	func(p string) string { return pathParams.ReplaceAllString(p, "") },
	func(p string) string { return strings.ReplaceAll(p, `\`, "/") },
	func(p string) string { return strings.ReplaceAll(p, "\t", "") },
	func(p string) string { before, _, _ := strings.Cut(p, "?"); return before },
	func(p string) string { return new(url.URL).ResolveReference(&url.URL{Path: p}).Path },
	withoutNextForms,
	func(p string) string {
		return regexp.MustCompile(`^([^.]*|.*/\.*)\.(json|rsc)$`).ReplaceAllString(p, "$1")
	}, // One suffix, once.
}

var pieces = []string{
	"/", "/", "/", "/", "/a", "/a", "/b", "/b", "/c", "a", "b", "/A", "/%61", "/%2562", "/x", "/..", "/..", "/.", "/%2e%2e", "/%252e.", "%2f", "%2F", "%252f", "%5c",
	";", ";x", "%3b", "%09", "%3f", ".json", ".rsc", "/_next/data/build",
}

var rulePaths = []string{"/", "/a", "/b", "/a/b", "/a/c", "/a/b/c", "/b/a", "/_next"}

func TestNoSpellingGetsAWeakerRuleThanAServerCouldReadItAs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		site := &config.Site{}
		for _, p := range rapid.SliceOfNDistinct(rapid.SampledFrom(rulePaths), 1, 6, rapid.ID).Draw(t, "rules") {
			site.Rules = append(site.Rules, config.Rule{Path: p})
		}
		set := New(site)
		for range 200 {
			sent := "/" + strings.TrimPrefix(strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 7).Draw(t, "path"), ""), "/")
			read, deciding := sent, set.Deciding(sent)
			for _, step := range rapid.SliceOfN(rapid.IntRange(0, len(serverSteps)-1), 0, 6).Draw(t, "server") {
				read = serverSteps[step](read)
				if rule := set.floor(read); rule != nil && !slices.Contains(deciding, rule) {
					t.Fatalf("%q can be read as %q, but the rule for %s is left out", sent, read, rule.Path)
				}
			}
		}
	})
}

func TestAPlainPathHasOnlyItsLongestRule(t *testing.T) {
	site := &config.Site{Services: map[string]config.Service{"api": {Path: "/api"}, "other": {}}}
	for _, p := range []string{"/", "/a/", "/a/b", "/api/open", "/ap-service/api/own", "/Bøger"} {
		site.Rules = append(site.Rules, config.Rule{Path: p})
	}
	for sent, want := range map[string]string{
		"/": "/", "/ab": "/", "/a": "/a/", "/a/x.png": "/a/", "/a/b/C%20d": "/a/b", "/B%C3%B8ger/1": "/Bøger",
		"/api/open/1": "/api/open", "/ap-service/api/open/1": "/api/open", "/api/own": "/ap-service/api/own", "/ap-service/other/a": "/",
	} {
		if got := New(site).Deciding(sent); len(got) != 1 || got[0].Path != want {
			t.Errorf("%s: %d rules, want only %s", sent, len(got), want)
		}
	}
}

func FuzzDeciding(f *testing.F) {
	set := New(&config.Site{Rules: []config.Rule{{Path: "/a", Public: true}, {Path: "/a/b"}}})
	for _, seed := range []string{"/a/b", "/x/../A//b/", "/a/%62", "/a/b/../c", "/a/bc"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, sent string) {
		decoded, _ := url.PathUnescape(sent)
		for _, reading := range []string{sent, decoded} {
			if !strings.HasPrefix(reading, "/") {
				continue
			}
			if strings.HasPrefix(strings.ToLower(path.Clean(reading))+"/", "/a/b/") && len(set.For(sent)) == 0 {
				t.Errorf("%q is not protected", sent)
			}
			if strings.Contains(reading+"/", "/../") && !Climbs(sent) {
				t.Errorf("%q does not climb", sent)
			}
		}
	})
}
