package rules

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/journey"
)

func TestEachOddityHasItsReading(t *testing.T) {
	for sent, want := range map[string]string{
		"/a-z_09.x":   "/a-z_09.x",
		"a":           "/a",
		"/É":          "/é",
		"/ſ":          "/s",
		`/a\b`:        "/a/b",
		"/a\x01 b":    "/ab",
		"/a\x00b":     "/a /a\x00b",
		"/a?b":        "/a /a?b",
		"/a;x/b":      "/a/b /a;x/b",
		"/a/./b":      "/a/./b /a/b",
		"/a//../b":    "/a/../b /a/b /b",
		"//host/a":    "/a /host/a",
		"/%2541/%zz/": "/%2541/%zz /%41/%zz /a/%zz",
	} {
		journey.Equal(t, sent, strings.Join(distinct(slices.Collect(Readings(sent))), " "), want)
	}
}

func TestAPlainPathIsReadOnce(t *testing.T) {
	journey.Equal(t, "readings", len(slices.Collect(Readings("/a-z_09/x.y"))), 1)
	journey.Equal(t, "with nothing to decode", len(slices.Collect(Readings("/A"))), len(readingsOnce("/A")))
}

func TestWhatClimbs(t *testing.T) {
	for path, want := range map[string][2]bool{
		"/a/..": {true, true}, "/../a": {true, true}, "/a/...json": {false, true}, "/a/..b": {}, "/..b/.json": {}, "/a..": {},
	} {
		journey.Equal(t, path+" does, and may", [2]bool{Climbs(path), mayClimb(path)}, want)
	}
}

func TestWhatAllServersTakeForOneSegment(t *testing.T) {
	for segment, want := range map[string]bool{"a": true, "a.json": true, "": false, ".a": false, "index": false, "Index.html": false, "a%2fb": false, "a;b": false} {
		journey.Equal(t, segment, isOneSegment(segment), want)
	}
}

func TestTheLimitsOnARequestsPaths(t *testing.T) {
	const optimizer = "/_next/image"
	long := "/" + strings.Repeat("a", MaxPath-1)
	for target, want := range map[string]int{
		long: 1, long + "a": 0, optimizer + "?url=" + long: 0, "/page?url=/a": 1, optimizer + "?w=1&url=HTTP://a.test/": 1,
		optimizer + "?url=/a&url=/b&url=/c": 4, optimizer + "?url=/a&url=/b&url=/c&url=/d": 0,
	} {
		paths, fits := Paths(Target(target))
		journey.Equal(t, fmt.Sprintf("%.60s", target), [2]any{len(paths), fits}, [2]any{want, want > 0})
	}
	set := setOf(config.Rule{Path: "/b"}, config.Rule{Path: "/c", Public: true})
	journey.Equal(t, "rules for a path beyond them", pathsOf(set.ForURL(Target(long+"a"))), "/b")
	journey.Equal(t, "for one that may be any", pathsOf(set.All()), "/b")
}

func pathsOf(demands Demands) string {
	var paths []string
	for _, rule := range demands {
		paths = append(paths, rule.Path)
	}
	return strings.Join(paths, " ")
}

func TestWhichRulesDecideForAService(t *testing.T) {
	services := map[string]config.Service{"plain": {}, "api": {Path: "/api"}, "v2": {Path: "/api/v2"}}
	for _, c := range []struct{ rules, path, want string }{
		{"/ /ap-service/plain", "/ap-service/plain/x", "/ap-service/plain"},
		{"/ /ap-service/api", "/api/x", "/ap-service/api"},
		{"/ /ap-service", "/api/x", "/ap-service /"},
		{"/ /api", "/ap-service/api/x", "/api"},
		{"/api /ap-service/api/x", "/api/x", "/ap-service/api/x /api"},
		{"/ /api", "/ap-service/plain/x", "/"},
		{"/ /api /api/v2", "/ap-service/api/v2/x", "/api/v2 /api"},
		{"/ap-service/api /ap-service/v2", "/api/v2/x", "/ap-service/v2"},
		{"/ap-service/api", "/apiary", ""},
		{"/ap-service/plain/admin", "/ap-service/plain//host/admin", "/ap-service/plain/admin"},
		{"/ap-service/plain /admin", "/ap-service/plain/../../admin", "/ap-service/plain /admin"},
		{"/admin", "/ap-service/plain/" + strings.Repeat("%2541", 1000), "/admin"},
	} {
		site := &config.Site{Services: services}
		for path := range strings.FieldsSeq(c.rules) {
			site.Rules = append(site.Rules, config.Rule{Path: path})
		}
		journey.Equal(t, fmt.Sprintf("%.60s under %s", c.path, c.rules), pathsOf(New(site).For(c.path)), c.want)
	}
	set := New(&config.Site{Services: services, ProtectedPaths: []string{"/"}})
	journey.Equal(t, "protected_paths, by name", pathsOf(set.ForService("plain", "/x")), "")
	journey.Equal(t, "and for one with a path", pathsOf(set.ForService("api", "/x")), "/")
}
