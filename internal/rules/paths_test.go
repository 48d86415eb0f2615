package rules

import (
	"fmt"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/journey"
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

var (
	rulePaths    = []string{"/", "/a", "/b", "/a/b", "/a/c", "/a/b/c", "/b/a", "/_next"}
	patternPaths = []string{"/*", "/a/*", "/*/b", "/a/*/c", "/*/*", "/*/*/c", "/b/*/a"}
)

func drawSet(t *rapid.T, paths []string) *Set {
	site := &config.Site{}
	for _, p := range rapid.SliceOfNDistinct(rapid.SampledFrom(paths), 1, 6, rapid.ID).Draw(t, "rules") {
		site.Rules = append(site.Rules, config.Rule{Path: p})
	}
	return New(site)
}

func drawPath(t *rapid.T) string {
	return "/" + strings.TrimPrefix(strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 7).Draw(t, "path"), ""), "/")
}

// drawNarrowSet has rules with exact and methods too, and several for one path.
func drawNarrowSet(t *rapid.T) *Set {
	rule := rapid.Custom(func(t *rapid.T) config.Rule {
		return config.Rule{
			Path: rapid.SampledFrom(slices.Concat(rulePaths, patternPaths)).Draw(t, "path"), Exact: rapid.Bool().Draw(t, "exact"),
			Methods: rapid.SampledFrom([][]string{nil, nil, {"GET"}, {"POST"}, {"GET", "POST"}}).Draw(t, "methods"),
		}
	})
	return New(&config.Site{Rules: rapid.SliceOfN(rule, 1, 8).Draw(t, "rules")})
}

// routed returns the rules that decide for the method and segments that a server has ended up with.
func routed(set *Set, method string, segments []string) (deciding Demands) {
	best := -1
	for _, rule := range set.rules {
		wanted := strings.FieldsFunc(rule.Path, func(r rune) bool { return r == '/' })
		matches := len(wanted) <= len(segments) && slices.EqualFunc(wanted, segments[:len(wanted)], func(w, s string) bool { return w == s || w == "*" && s != "" })
		if !matches || rule.Methods != nil && !slices.Contains(rule.Methods, method) ||
			rule.Exact && !slices.Contains([]string{"", "index.html"}, strings.Join(segments[len(wanted):], "/")) {
			continue
		}
		weight := 10*len(wanted) + min(len(rule.Methods), 1)
		if rule.Exact {
			weight++
		}
		if weight > best {
			best, deciding = weight, nil
		}
		if weight == best {
			deciding = append(deciding, rule)
		}
	}
	return deciding
}

func TestNoSpellingGetsAWeakerRuleThanAServerCouldReadItAs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		set := drawSet(t, slices.Concat(rulePaths, patternPaths))
		if rapid.Bool().Draw(t, "narrow") {
			set = drawNarrowSet(t)
		}
		for range 200 {
			sent := drawPath(t) + rapid.SampledFrom([]string{"", "", "", "/index.html"}).Draw(t, "end")
			method := rapid.SampledFrom([]string{"GET", "POST", "post", "PUT"}).Draw(t, "method")
			read, deciding := sent, set.Deciding(&url.URL{RawPath: sent}, set.MethodsOf(nil, method)...)
			asImage := set.Deciding(Target("/_next/image?url="+url.QueryEscape(sent)), "GET")
			method = strings.ToUpper(method)
			for _, step := range rapid.SliceOfN(rapid.IntRange(0, len(serverSteps)-1), 0, 6).Draw(t, "server") {
				if read = serverSteps[step](read); !strings.HasPrefix(read, "/") {
					break
				}
				segments := strings.Split(read, "/")[1:]
				decoded := slices.Clone(segments) // As a router does, which splits first.
				for i := range decoded {
					decoded[i] = decodeLeniently(decoded[i])
				}
				for _, rule := range slices.Concat(routed(set, method, segments), routed(set, method, decoded)) {
					if !slices.Contains(deciding, rule) || method == "GET" && !slices.Contains(asImage, rule) {
						t.Fatalf("%q can be read as %q, but the rule for %s is left out", sent, read, rule.Path)
					}
				}
			}
		}
	})
}

func deciders(target string, paths ...string) string {
	site := &config.Site{}
	for _, p := range paths {
		site.Rules = append(site.Rules, config.Rule{Path: p})
	}
	var names []string
	for _, rule := range New(site).Deciding(Target(target)) {
		names = append(names, rule.Path)
	}
	return strings.Join(names, " ")
}

func TestAStarIsOneWholeSegment(t *testing.T) {
	for sent, want := range map[string]string{
		"/shops/1/admin": "/shops/*/admin", "/shops/B%C3%B8ger/admin/x.png": "/shops/*/admin", "/shops/[id]/admin": "/shops/*/admin",
		"/shops/own/admin": "/shops/*/admin /shops/own/*", "/shops/own/x": "/shops/own/*", "/shops/own/": "/shops",
		"/shops/admin": "/shops", "/shops/1/2/admin": "/shops", "/shops/1/administer": "/shops",
		"/shops/1/admin#x": "/shops/*/admin", "/shops/1/ADMIN": "/shops/*/admin /shops", "/shops/1/admin.rsc": "/shops/*/admin /shops",
		"/shops//admin": "/shops/*/admin /shops", "/shops/a%2Fb/%61dmin": "/shops/*/admin /shops",
		"/shops/own/index.html": "/shops/own/* /shops", "/shops/own/x%2F": "/shops/own/* /shops", "/star/x": "", "/star/*": "/star/%2A",
	} {
		if got := deciders(sent, "/shops", "/shops/*/admin", "/shops/own/*", "/star/%2A"); got != want {
			t.Errorf("%s: %q, want %q", sent, got, want)
		}
	}
}

func TestAtATieTheNarrowerRuleGoesFirst(t *testing.T) {
	get := []string{"GET"}
	set := New(&config.Site{
		Services: map[string]config.Service{"a": {Path: "/a"}, "inner": {Path: "/a/inner"}},
		Rules: []config.Rule{
			{Path: "/a", Place: "plain"}, {Path: "/a", Exact: true, Place: "exact"}, {Path: "/a", Methods: []string{"GET", "PUT"}, Place: "methods"},
			{Path: "/a", Exact: true, Methods: get, Place: "both"}, {Path: "/a/b", Place: "longer"}, {Path: "/a/inner", Place: "inner"},
		},
	})
	for request, want := range map[string]string{
		"GET /a": "both", "GET /a/": "both", "PUT /a": "exact methods", "POST /a": "exact", "GET /a/x": "methods", "POST /a/x": "plain", "GET /a/b": "longer",
		"POST /a/index.html": "exact plain", "POST /A": "exact plain", "POST /ap-service/a/inner": "inner exact plain",
	} {
		method, path, _ := strings.Cut(request, " ")
		var got []string
		for _, rule := range set.Deciding(Target(path), method) {
			got = append(got, rule.Place)
		}
		journey.Equal(t, request, strings.Join(got, " "), want)
	}
}

func TestAStarAtTheTopLeavesTheFrontPage(t *testing.T) {
	if got := deciders("/", "/", "/*"); got != "/" {
		t.Errorf("the front page has the rules %q", got)
	}
}

func TestTheImageOptimizersURLIsAReading(t *testing.T) {
	const all = "/admin /other"
	for sent, want := range map[string]string{
		"/_next/image?url=/admin/a.png": "/admin", "/_next/image?w=1&%75rl=%2Fadmin%2Fa.png": "/admin", "/base/_next/%69mage/?url=/admin": "/admin",
		"/_next/image?url=/admin/a.png?;%zz": "/admin", "/_next/image?url=/a.png&url=/admin": "/admin", "/_next/image?url=/x/%252e%252e/admin": "/admin",
		"/_next/image?url=/_next/image?url=/admin": "/admin", "/_next/image?url=/a.png": "", "/page?url=/admin": "",
		"/_next/image?url=https://cdn.test/admin/a.png":      "",
		"/_next/image?" + strings.Repeat("url=/&", maxPaths): all, "/_next/image?url=/" + strings.Repeat("a", MaxPath): all,
	} {
		if got := deciders(sent, "/admin", "/other"); got != want {
			t.Errorf("%.60s: %q, want %q", sent, got, want)
		}
	}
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
		if got := New(site).Deciding(Target(sent)); len(got) != 1 || got[0].Path != want {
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

func FuzzPaths(f *testing.F) {
	f.Add("w=1&url=%2Fa%2Fb.png")
	set := New(&config.Site{Rules: []config.Rule{{Path: "/a"}}})
	f.Fuzz(func(t *testing.T, query string) {
		values, _ := url.ParseQuery(query)
		for _, image := range values["url"] {
			if strings.HasPrefix(image, "/a/") && len(set.ForURL(&url.URL{Path: "/_next/image", RawQuery: query})) == 0 {
				t.Errorf("%q is not protected", query)
			}
		}
	})
}

func BenchmarkDeciding(b *testing.B) {
	longest := func(start, piece string) string {
		return start + strings.Repeat(piece, (MaxPath-len(start))/len(piece))
	}
	const odd = "/%41/%2541/%252541/%25252541;x/..//b%253f"
	for _, c := range [][2]string{
		{"plain", "/shop7/admin/users"}, {"data", longest("", "/_next/data/b")}, {"odd", longest("/", odd)},
		{"service", longest("/ap-service/api/", strings.ReplaceAll(odd, "..", "."))},
	} {
		for _, count := range []int{20, 200, 2000} {
			site := &config.Site{Services: map[string]config.Service{"api": {Path: "/api"}}}
			for i := range count / 2 {
				site.Rules = append(site.Rules, config.Rule{Path: fmt.Sprintf("/shop%d/admin", i)}, config.Rule{Path: fmt.Sprintf("/*/desk%d", i)})
			}
			set, target := New(site), Target(c[1])
			b.Run(fmt.Sprint(c[0], "/", count), func(b *testing.B) {
				for b.Loop() {
					set.ForURL(target)
				}
			})
		}
	}
}

func TestAnImagesQueryCountsTowardsTheLimit(t *testing.T) {
	for size, want := range map[int]bool{1000: true, MaxPath: false} {
		if _, fits := Paths(Target("/_next/image?url=/a?" + strings.Repeat("+", size))); fits != want {
			t.Errorf("a query of %d bytes fits: %t", size, fits)
		}
	}
}
