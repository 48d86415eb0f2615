package rules

import (
	"slices"
	"strings"

	"github.com/portner/portner/internal/config"
)

// matcher finds the rules for a path, among those that hold for one method.
type matcher struct {
	site  *config.Site
	rules Demands
	// asSent has the rules as a browser sends their paths, and asRead as readings. patterns has those of asRead with a *.
	asSent, asRead, patterns tree
}

// newMatcher takes a method of "" for any that no rule names.
func newMatcher(site *config.Site, all Demands, method string) *matcher {
	m := &matcher{site: site}
	for _, rule := range all {
		if len(rule.Methods) > 0 && !slices.Contains(rule.Methods, method) {
			continue
		}
		m.rules = append(m.rules, rule)
		m.asSent.add(segmentsOf(rule.Path, asSent), rule)
		m.asRead.add(rule.segments, rule)
		if slices.Contains(rule.segments, anySegment) {
			m.patterns.add(rule.segments, rule)
		}
	}
	return m
}

func (m *matcher) decidingPath(path string) Demands {
	if m.site.IsErrorPage(path) {
		return nil // Whoever is sent there has no session.
	}
	if name, rest := m.serviceAt(path); name != "" && !Climbs(path) {
		return m.decidingService(name, rest)
	}
	return m.deciding(path)
}

func (m *matcher) deciding(path string) Demands {
	var room [1]string // Most paths have one reading.
	readings := distinct(slices.AppendSeq(room[:0], Readings(path)))
	climbs := slices.ContainsFunc(readings, mayClimb)
	var floor Demands
	if !climbs {
		floor = m.floor(path)
	}
	// Servers drop dot segments and ;parameters at different stages of decoding.
	var loose *tree
	if climbs || slices.ContainsFunc(readings, func(reading string) bool { return strings.Contains(reading, ";") }) {
		loose = &m.asRead
	} else if len(m.patterns.children) > 0 && !hasClearSegments(path) {
		loose = &m.patterns // To one server a%2Fb is what a * stands for, and to the next it is two segments.
	}

	deciding := slices.Clip(floor)
	for _, reading := range readings {
		found := m.asRead.covering(nil, reading)
		if loose != nil {
			found = loose.remaining(found, placesIn(reading), 0)
		}
		if page := withoutNextForms(reading); page != reading {
			found = m.asRead.covering(found, page)
		} else if len(floor) > 0 {
			found = slices.DeleteFunc(found, func(rule *Rule) bool {
				return !slices.ContainsFunc(floor, rule.mayBeUnder) || slices.ContainsFunc(floor, rule.yieldsTo)
			})
		}
		deciding = append(deciding, found...)
	}
	return deciding.sorted()
}

func distinct(readings []string) []string {
	slices.Sort(readings)
	return slices.Compact(readings)
}

// floor returns the rules that decide a path if it is read letter for letter. Unless
// the path climbs, no server reads it as outside those, so no rule that yields to them can decide.
func (m *matcher) floor(path string) Demands {
	if path != "" && path[0] != '/' {
		return nil
	}
	under := m.asSent.exactly(nil, path).sorted()
	floor := under[:0]
	for _, rule := range under { // A rule can yield only to those that are sorted before it.
		if !slices.ContainsFunc(floor, rule.yieldsTo) {
			floor = append(floor, rule)
		}
	}
	return floor
}

// yieldsTo reports whether other decides alone where both cover a request: it has more segments, or as many and is narrower.
func (r *Rule) yieldsTo(other *Rule) bool {
	if len(r.segments) != len(other.segments) {
		return len(r.segments) < len(other.segments)
	}
	return r.narrowings() < other.narrowings()
}

// narrowings counts which of exact and methods the rule has.
func (r *Rule) narrowings() (count int) {
	if r.Exact {
		count++
	}
	if len(r.Methods) > 0 {
		count++
	}
	return count
}

// mayBeUnder reports whether r is as long as other or longer, and a path can be under both.
func (r *Rule) mayBeUnder(other *Rule) bool {
	return len(r.segments) >= len(other.segments) && slices.EqualFunc(r.segments[:len(other.segments)], other.segments, func(a, b string) bool {
		return a == b || a == anySegment || b == anySegment
	})
}
