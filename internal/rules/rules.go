// Package rules decides who may see a path.
//
//	path ── Set.For ──▶ Demands ── Judge(user) ──▶ Allow, StepUp or Forbid
//
// The longest rule that covers a path decides. A server behind us may read an
// odd spelling as another path, so such a request must pass every rule that could decide.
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
	// rules has the longest first.
	rules []*Rule
	// named has each claim value that a rule names, and asked is a digest of them all.
	named         []grant
	asked         string
	needsAuthTime bool
}

// Rule is a configured rule, ready for matching.
type Rule struct {
	config.Rule
	// prefix is its path as a reading, and literal as a browser sends it. Neither ends in a slash.
	prefix, literal string
	// required has, for each claim, the grants of which a user needs one.
	required [][]grant
	set      *Set
}

// New returns the rules of a site.
func New(site *config.Site) *Set {
	s := &Set{site: site}
	for _, written := range site.AllRules() {
		literal := strings.TrimSuffix((&url.URL{Path: decodeLeniently(written.Path)}).EscapedPath(), "/")
		rule := &Rule{Rule: written, prefix: prefixOf(written.Path), literal: literal, set: s}
		for claim, values := range written.Require {
			rule.required = append(rule.required, s.name(claim, values))
		}
		s.name("acr", written.ACR)
		s.rules, s.needsAuthTime = append(s.rules, rule), s.needsAuthTime || written.MaxAge > 0
	}
	slices.SortStableFunc(s.rules, func(a, b *Rule) int { return len(b.prefix) - len(a.prefix) })
	s.settle()
	return s
}

// Demands are the rules that a request must pass. With none, it needs no login.
type Demands []*Rule

// For returns the demands on a path, which is escaped as the client sent it.
func (s *Set) For(path string) Demands { return s.Deciding(path).withoutPublic() }

// All returns the demands on a path that may be any.
func (s *Set) All() Demands { return Demands(slices.Clone(s.rules)).withoutPublic() }

func (d Demands) withoutPublic() Demands {
	return slices.DeleteFunc(d, func(rule *Rule) bool { return rule.Public })
}

// Deciding returns each rule that could decide a path, public ones too.
func (s *Set) Deciding(path string) Demands {
	if s.site.IsErrorPage(path) {
		return nil // Whoever is sent there has no session.
	}
	if name, rest := s.serviceAt(path); name != "" && !Climbs(path) {
		return s.decidingService(name, rest)
	}
	return s.deciding(path)
}

func (s *Set) deciding(path string) (deciding Demands) {
	var room [1]string // Most paths have one reading.
	readings, floor := slices.AppendSeq(room[:0], Readings(path)), s.floor(path)
	// Servers drop dot segments and ;parameters at different stages of decoding.
	unstable := slices.ContainsFunc(readings, func(reading string) bool { return mayClimb(reading) || strings.Contains(reading, ";") })
	if slices.ContainsFunc(readings, mayClimb) {
		floor = nil
	}
	for _, rule := range s.rules {
		belowFloor := floor == nil || strings.HasPrefix(rule.prefix, floor.prefix+"/") || rule.prefix == floor.prefix
		if rule == floor || slices.ContainsFunc(readings, func(reading string) bool {
			page := withoutNextForms(reading)
			return page != reading && covers(rule.prefix, page) ||
				(belowFloor || page != reading) && (covers(rule.prefix, reading) || unstable && canRemain(rule.prefix, reading))
		}) {
			deciding = append(deciding, rule)
		}
	}
	return deciding
}

// floor returns the longest rule that a path is under letter for letter, or nil.
// Unless the path climbs, no server reads it as outside that, so no shorter rule can decide.
func (s *Set) floor(path string) *Rule {
	for _, rule := range s.rules {
		if _, ok := below(path, rule.literal); ok {
			return rule
		}
	}
	return nil
}

func below(path, prefix string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(path, prefix)
	return rest, ok && (rest == "" || rest[0] == '/')
}
