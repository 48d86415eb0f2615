package check

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/rules"
)

// pathLines says which rule decides a path, and for which methods if that differs.
func pathLines(site *config.Site, target *url.URL) (lines []line) {
	if _, fits := rules.Paths(target); !fits {
		return []line{{status: info, topic: "no rule", text: "it is beyond the limit on a path, so everyone gets 414"}}
	}
	set := rules.New(site)
	usual := set.Deciding(target, rules.OtherMethod)
	for methods := set.Methods(); len(methods) > 0; {
		deciding := set.Deciding(target, methods[0])
		var alike []string
		methods = slices.DeleteFunc(methods, func(method string) bool {
			same := slices.Equal(set.Deciding(target, method), deciding)
			if same {
				alike = append(alike, method)
			}
			return same
		})
		if !slices.Equal(deciding, usual) {
			lines = append(append(lines, line{topic: strings.Join(alike, ", ") + ":"}), decidingLines(deciding)...)
		}
	}
	if len(lines) > 0 {
		lines = append(lines, line{topic: "other methods:"})
	}
	return append(lines, decidingLines(usual)...)
}

func decidingLines(deciding rules.Demands) (lines []line) {
	if len(deciding) == 0 {
		return []line{{status: info, topic: "no rule", text: "anyone gets in"}}
	}
	for _, rule := range deciding {
		lines = append(lines, line{status: info, topic: "rule " + rule.Path, text: describe(rule.Rule) + " (" + rule.Place + ")"})
	}
	if len(lines) > 1 {
		lines = append(lines, line{status: info, text: "the path can be read, reached or matched in several ways, so it must pass all of these"})
	}
	return lines
}

func describe(rule config.Rule) string {
	if rule.Public {
		return "anyone gets in"
	}
	needs := []string{"needs a login"}
	if len(rule.Providers) > 0 {
		needs[0] += " with " + strings.Join(rule.Providers, " or ")
	}
	for _, claim := range slices.Sorted(maps.Keys(rule.Require)) {
		needs = append(needs, claim+" "+strings.Join(rule.Require[claim], " or "))
	}
	if len(rule.ACR) > 0 {
		needs = append(needs, "acr "+strings.Join(rule.ACR, " or "))
	}
	if rule.MaxAge > 0 {
		needs = append(needs, "made within "+rule.MaxAge.String())
	}
	return strings.Join(needs, ", ")
}
