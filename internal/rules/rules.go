// Package rules decides who may see a path.
//
//	URL ── Set.ForURL ──▶ Demands ── Judge(user) ──▶ Allow, StepUp or Forbid
//
// Of the rules that cover a path, those with the most segments decide. A server behind us may
// read an odd spelling as another path, so such a request must pass every rule that could decide.
package rules

import (
	"net/url"
	"slices"
	"strings"

	"github.com/portner/portner/internal/config"
)

// Set is one site's rules.
type Set struct {
	site *config.Site
	// rules has the longest first, and protecting those of them that are not public.
	rules, protecting Demands
	// asSent has the rules as a browser sends their paths, and asRead as readings. patterns has those of asRead with a *.
	asSent, asRead, patterns tree
	// named has each claim value that a rule names, and asked is a digest of them all.
	named         []grant
	asked         string
	needsAuthTime bool
}

// Rule is a configured rule, ready for matching.
type Rule struct {
	config.Rule
	// segments are those of its path as a reading.
	segments []string
	// rank is its index in the set's rules.
	rank int
	// required has, for each claim, the grants of which a user needs one.
	required [][]grant
	set      *Set
}

// New returns the rules of a site.
func New(site *config.Site) *Set {
	s := &Set{site: site}
	for _, written := range site.AllRules() {
		rule := &Rule{Rule: written, segments: segmentsOf(written.Path, asRead), set: s}
		for claim, values := range written.Require {
			rule.required = append(rule.required, s.name(claim, values))
		}
		s.name("acr", written.ACR)
		s.rules, s.needsAuthTime = append(s.rules, rule), s.needsAuthTime || written.MaxAge > 0
	}
	slices.SortStableFunc(s.rules, func(a, b *Rule) int { return len(b.segments) - len(a.segments) })
	for rank, rule := range s.rules {
		rule.rank = rank
		s.asSent.add(segmentsOf(rule.Path, asSent), rule)
		s.asRead.add(rule.segments, rule)
		if slices.Contains(rule.segments, anySegment) {
			s.patterns.add(rule.segments, rule)
		}
	}
	s.protecting = slices.Clip(slices.Clone(s.rules).withoutPublic())
	s.settle()
	return s
}

// segmentsOf splits a rule's path. It finds each * before anything is decoded, so %2A is a plain star.
func segmentsOf(written string, spell func(decoded string) string) (segments []string) {
	for i, part := range strings.Split(written, "/*") {
		if i > 0 {
			segments = append(segments, anySegment)
		}
		spelt := strings.TrimSuffix(spell(decodeLeniently(part)), "/")
		segments = append(segments, strings.Split(spelt, "/")[1:]...)
	}
	return segments
}

func asSent(decoded string) string { return (&url.URL{Path: decoded}).EscapedPath() }
func asRead(decoded string) string { return readingsOnce(decoded)[1] }

// Demands are the rules that a request must pass. With none, it needs no login.
type Demands []*Rule

// For returns the demands on a path, which is escaped as the client sent it. A request needs ForURL.
func (s *Set) For(path string) Demands { return s.decidingPath(path).withoutPublic() }

// ForURL returns the demands on a request: on its path, and on any that its query names.
func (s *Set) ForURL(target *url.URL) Demands { return s.Deciding(target).withoutPublic() }

// All returns the demands on a path that may be any. They are shared, and not to be changed.
func (s *Set) All() Demands { return s.protecting }

func (d Demands) withoutPublic() Demands {
	return slices.DeleteFunc(d, func(rule *Rule) bool { return rule.Public })
}

// sorted has each rule once, the longest first. It reorders d.
func (d Demands) sorted() Demands {
	slices.SortFunc(d, func(a, b *Rule) int { return a.rank - b.rank })
	return slices.Compact(d)
}

// Deciding returns each rule that could decide a request, public ones too. One that is too long may be any.
func (s *Set) Deciding(target *url.URL) Demands {
	paths, fits := Paths(target)
	if !fits {
		return slices.Clone(s.rules)
	}
	deciding := s.decidingPath(paths[0])
	for _, path := range paths[1:] {
		deciding = append(deciding, s.decidingPath(path)...)
	}
	return deciding.sorted()
}

func (s *Set) decidingPath(path string) Demands {
	if s.site.IsErrorPage(path) {
		return nil // Whoever is sent there has no session.
	}
	if name, rest := s.serviceAt(path); name != "" && !Climbs(path) {
		return s.decidingService(name, rest)
	}
	return s.deciding(path)
}

func (s *Set) deciding(path string) Demands {
	var room [1]string // Most paths have one reading.
	readings := distinct(slices.AppendSeq(room[:0], Readings(path)))
	climbs := slices.ContainsFunc(readings, mayClimb)
	var floor Demands
	if !climbs {
		floor = s.floor(path)
	}
	// Servers drop dot segments and ;parameters at different stages of decoding.
	var loose *tree
	if climbs || slices.ContainsFunc(readings, func(reading string) bool { return strings.Contains(reading, ";") }) {
		loose = &s.asRead
	} else if len(s.patterns.children) > 0 && !hasClearSegments(path) {
		loose = &s.patterns // To one server a%2Fb is what a * stands for, and to the next it is two segments.
	}

	deciding := slices.Clip(floor)
	for _, reading := range readings {
		found := s.asRead.covering(nil, reading)
		if loose != nil {
			found = loose.remaining(found, placesIn(reading), 0)
		}
		if page := withoutNextForms(reading); page != reading {
			found = s.asRead.covering(found, page)
		} else if len(floor) > 0 {
			found = slices.DeleteFunc(found, func(rule *Rule) bool { return !slices.ContainsFunc(floor, rule.mayBeUnder) })
		}
		deciding = append(deciding, found...)
	}
	return deciding.sorted()
}

func distinct(readings []string) []string {
	slices.Sort(readings)
	return slices.Compact(readings)
}

// floor returns the longest rules that a path is under letter for letter. Unless
// the path climbs, no server reads it as outside those, so no shorter rule can decide.
func (s *Set) floor(path string) Demands {
	if path != "" && path[0] != '/' {
		return nil
	}
	under := s.asSent.exactly(nil, path).sorted()
	if shorter := slices.IndexFunc(under, func(rule *Rule) bool { return len(rule.segments) < len(under[0].segments) }); shorter >= 0 {
		return under[:shorter]
	}
	return under
}

// mayBeUnder reports whether r is as long as other or longer, and a path can be under both.
func (r *Rule) mayBeUnder(other *Rule) bool {
	return len(r.segments) >= len(other.segments) && slices.EqualFunc(r.segments[:len(other.segments)], other.segments, func(a, b string) bool {
		return a == b || a == anySegment || b == anySegment
	})
}
