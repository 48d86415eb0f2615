package rules

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// decidingOneByOne is the first release's matcher, which knew no * and tried each rule in turn.
func decidingOneByOne(set *Set, path string) (deciding Demands) {
	prefix := func(rule *Rule) string { return strings.TrimSuffix(asRead(decodeLeniently(rule.Path)), "/") }
	var floor *Rule
	for _, rule := range set.rules {
		_, under := below(path, strings.TrimSuffix(asSent(decodeLeniently(rule.Path)), "/"))
		if under && (floor == nil || len(prefix(rule)) > len(prefix(floor))) {
			floor = rule
		}
	}
	readings := slices.Collect(Readings(path))
	unstable := slices.ContainsFunc(readings, func(reading string) bool { return mayClimb(reading) || strings.Contains(reading, ";") })
	if slices.ContainsFunc(readings, mayClimb) {
		floor = nil
	}
	for _, rule := range set.rules {
		own := prefix(rule)
		belowFloor := floor == nil || strings.HasPrefix(own+"/", prefix(floor)+"/")
		if rule == floor || slices.ContainsFunc(readings, func(reading string) bool {
			page := withoutNextForms(reading)
			return page != reading && covers(own, page) || (belowFloor || page != reading) && (covers(own, reading) || unstable && canRemain(own, reading))
		}) {
			deciding = append(deciding, rule)
		}
	}
	return deciding
}

func covers(prefix, reading string) bool {
	rest, ok := strings.CutPrefix(reading, prefix)
	suffix, _, _ := strings.Cut(rest, "/")
	return ok && slices.Contains(pageSuffixes, suffix)
}

func canRemain(prefix, reading string) bool {
	wanted := strings.Split(prefix, "/")[1:]
	for segment := range strings.SplitSeq(reading, "/") {
		if end := strings.IndexAny(segment, ";?#\x00"); end >= 0 {
			segment = segment[:end]
		}
		if len(wanted) > 0 && covers(wanted[0], segment) {
			wanted = wanted[1:]
		}
	}
	return len(wanted) == 0
}

func TestRulesWithNoStarDecideAsReleased(t *testing.T) {
	odd := []string{"/A/", "/a.json", "/a//b", "/a/../b", "/a/./c", "/a%2Fb", "/a%5cb", "/a%09", "/%2562", "/a%3b", "/a/:id", "/%2A", "/_next/data"}
	rapid.Check(t, func(t *rapid.T) {
		set := drawSet(t, slices.Concat(rulePaths, odd))
		for range 200 {
			sent := drawPath(t)
			if got, want := set.otherMethods.deciding(sent), decidingOneByOne(set, sent); !slices.Equal(got, want) {
				t.Fatalf("%q has %d rules, want %d", sent, len(got), len(want))
			}
		}
	})
}
