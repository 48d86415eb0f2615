package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Problems is everything that is wrong with the settings. None quotes a value
// that could be secret.
type Problems []string

func (p Problems) Error() string {
	return "the settings cannot be used:\n  " + strings.Join(p, "\n  ")
}

// add reports a problem once, however many sites inherit the setting.
func (p *Problems) add(place, name, format string, args ...any) {
	problem := strings.Join(slices.DeleteFunc([]string{place, name, fmt.Sprintf(format, args...)}, isEmpty), ": ")
	if !slices.Contains(*p, problem) {
		*p = append(*p, problem)
	}
}

func (p *Problems) at(n *node, format string, args ...any) { p.add(n.place, n.name, format, args...) }

func (p *Problems) unknownKeys(n *node, known []string) {
	for _, key := range slices.Concat(n.order, slices.Sorted(maps.Keys(n.empty))) {
		if slices.Contains(known, key) {
			continue
		}
		advice := "did you mean " + nearestName(key, known) + "?"
		if ours := fromOAuth2Proxy(key); ours != "" {
			advice = "in place of this option of oauth2-proxy's, Portner has " + ours
		}
		p.at(cmp.Or(n.fields[key], n.empty[key]), "unknown key; %s", advice)
	}
}

// nearestName also knows a variable that was written as a key, and a key that was written as a variable.
func nearestName(name string, known []string) string {
	for _, s := range spellings() {
		if strings.EqualFold(s.variable, name) && slices.Contains(known, s.key) {
			return s.key
		}
		if strings.EqualFold("PORTNER_"+s.key, name) && slices.Contains(known, s.variable) {
			return s.variable
		}
	}
	return nearest(name, known)
}

func nearest(name string, known []string) string {
	distance := func(other string) int {
		return levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(other))
	}
	return slices.MinFunc(known, func(a, b string) int { return distance(a) - distance(b) })
}

func isEmpty(text string) bool { return text == "" }
