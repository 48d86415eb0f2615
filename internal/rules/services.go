package rules

import (
	"slices"
	"strings"

	"github.com/portner/portner/internal/config"
)

// serviceAt returns the service that a path leads to, if any, and what follows its name or path.
func (m *matcher) serviceAt(path string) (name, rest string) {
	rest = path
	for candidate, service := range m.site.Services {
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

func (m *matcher) decidingService(name, rest string) Demands {
	if m.site.Services[name].Path == "" && len(m.site.Rules) == 0 {
		return nil // By themselves, protected_paths are about the frontend alone.
	}
	deciding := m.decidingBothWays(name, rest)
	// The service may get rest as its whole path, and take the x of //x/admin for a host.
	if len(rest) > 1 && !isPlain(strings.ToLower(rest[:2])) {
		size := 0
		for _, reading := range distinct(slices.Collect(Readings(rest))) {
			if size += len(reading); size > MaxPath { // Each has readings of its own, and the cost would multiply.
				return slices.Clone(m.rules)
			}
			deciding = append(deciding, m.decidingBothWays(name, reading)...)
		}
	}
	return deciding.sorted()
}

// decidingBothWays joins the rules for a service's name with those for its own path.
func (m *matcher) decidingBothWays(name, rest string) Demands {
	byName, own := m.deciding(config.ServicePrefix+name+rest), m.site.Services[name].Path
	if own == "" {
		return byName
	}
	byPath := m.deciding(own + rest)
	if other, _ := m.serviceAt(own + rest); other != name {
		// By its own path, this request would lead to another service, whose rule must not open this one. So the
		// rules for this service's folder hold too. The two slashes leave out an exact rule for the folder itself.
		byPath = append(byPath, m.deciding(own+"//")...)
	}
	both := slices.Concat(byName, byPath)
	// If one of the two ways has a rule of its own, a rule for / is dropped, although it covers the other way.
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
