package rules

import (
	"slices"
	"strings"

	"github.com/portner/portner/internal/config"
)

// ForService returns the demands on what follows a service's name or path.
func (s *Set) ForService(name, rest string) Demands {
	return s.decidingService(name, rest).withoutPublic()
}

// serviceAt returns the service that a path leads to, if any, and what follows its name or path.
func (s *Set) serviceAt(path string) (name, rest string) {
	rest = path
	for candidate, service := range s.site.Services {
		after, ok := strings.CutPrefix(path, config.ServicePrefix)
		if ok {
			after, ok = below(after, candidate)
		} else if service.Path != "" {
			after, ok = below(path, service.Path)
		}
		if ok && len(after) < len(rest) { // One service's path may lie below another's.
			name, rest = candidate, after
		}
	}
	return name, rest
}

func (s *Set) decidingService(name, rest string) Demands {
	if s.site.Services[name].Path == "" && len(s.site.Rules) == 0 {
		return nil // By themselves, protected_paths are about the frontend alone.
	}
	deciding := s.decidingBothWays(name, rest)
	// The service may get rest as its whole path, and take the x of //x/admin for a host.
	if len(rest) > 1 && !isPlain(strings.ToLower(rest[:2])) {
		size := 0
		for _, reading := range distinct(slices.Collect(Readings(rest))) {
			if size += len(reading); size > MaxPath { // Each has readings of its own, and the cost would multiply.
				return slices.Clone(s.rules)
			}
			deciding = append(deciding, s.decidingBothWays(name, reading)...)
		}
	}
	return deciding.sorted()
}

// decidingBothWays joins the rules for a service's name with those for its own path.
func (s *Set) decidingBothWays(name, rest string) Demands {
	byName, own := s.deciding(config.ServicePrefix+name+rest), s.site.Services[name].Path
	if own == "" {
		return byName
	}
	byPath := s.deciding(own + rest)
	if other, _ := s.serviceAt(own + rest); other != name {
		byPath = append(byPath, s.deciding(own)...) // A rule for another service must not open this one.
	}
	both := slices.Concat(byName, byPath)
	// The other way lies under / too, and that must not outweigh a rule that was written for this one.
	if byPath.allBelow() || byName.allBelow(strings.Trim(config.ServicePrefix, "/")) {
		return slices.DeleteFunc(both, func(rule *Rule) bool { return len(rule.segments) == 0 })
	}
	return both
}

func (d Demands) allBelow(folder ...string) bool {
	return len(d) > 0 && !slices.ContainsFunc(d, func(rule *Rule) bool {
		return len(rule.segments) <= len(folder) || !slices.Equal(rule.segments[:len(folder)], folder)
	})
}

func below(path, prefix string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(path, prefix)
	return rest, ok && (rest == "" || rest[0] == '/')
}
