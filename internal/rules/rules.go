// Package rules decides who may see a path.
//
//	URL ── Set.ForURL ──▶ Demands ── Judge(user) ──▶ Allow, StepUp or Forbid
//
// Of the rules that cover a path, those with the most segments decide, and of those the narrowest.
// A server behind us may read an odd spelling as another path, so such a request must pass
// every rule that could decide.
package rules

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/portner/portner/internal/config"
)

// Set is one site's rules.
type Set struct {
	// rules has the longest first, and protecting those of them that are not public.
	rules, protecting Demands
	// byMethod has a matcher for each method that a rule names, and otherMethods is for the rest.
	byMethod     map[string]*matcher
	otherMethods *matcher
	// named has each claim value that a rule names, and namedDigest is a digest of them all.
	named         []grant
	namedDigest   string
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
	s := &Set{byMethod: map[string]*matcher{}}
	for _, written := range site.AllRules() {
		rule := &Rule{Rule: written, segments: segmentsOf(written.Path, asRead), set: s}
		for _, claim := range slices.Sorted(maps.Keys(written.Require)) {
			rule.required = append(rule.required, s.name(claim, written.Require[claim]))
			s.nameNotes(claim, written.Require[claim])
		}
		s.name("acr", written.ACR)
		s.rules, s.needsAuthTime = append(s.rules, rule), s.needsAuthTime || written.MaxAge > 0
	}
	slices.SortStableFunc(s.rules, func(a, b *Rule) int { return cmp.Or(len(b.segments)-len(a.segments), b.narrowings()-a.narrowings()) })
	for rank, rule := range s.rules {
		rule.rank = rank
		for _, method := range rule.Methods {
			if s.byMethod[method] == nil {
				s.byMethod[method] = newMatcher(site, s.rules, method)
			}
		}
	}
	s.otherMethods = newMatcher(site, s.rules, "")
	s.protecting = slices.Clip(slices.Clone(s.rules).withoutPublic())
	s.digestNamed()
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
func (s *Set) For(path string, methods ...string) Demands {
	return s.ForURL(&url.URL{RawPath: path}, methods...)
}

// ForURL returns the demands on a request: on its path, and on any that its query names.
// methods are all that it may be read as having. With none, it may have any.
func (s *Set) ForURL(target *url.URL, methods ...string) Demands {
	return s.Deciding(target, methods...).withoutPublic()
}

// ForService returns the demands on what follows a service's name or path.
func (s *Set) ForService(name, rest string, methods ...string) Demands {
	return s.joined(methods, func(m *matcher) Demands { return m.decidingService(name, rest) }).withoutPublic()
}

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
func (s *Set) Deciding(target *url.URL, methods ...string) Demands {
	paths, fits := Paths(target)
	if !fits {
		return slices.Clone(s.rules)
	}
	deciding := s.joined(methods, func(m *matcher) Demands { return m.decidingPath(paths[0]) })
	for _, image := range paths[1:] {
		deciding = append(deciding, s.matcherOf(http.MethodGet).decidingPath(image)...)
	}
	return deciding.sorted()
}
