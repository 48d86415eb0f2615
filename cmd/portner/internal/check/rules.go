package check

import (
	"cmp"
	"maps"
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/rules"
)

// ruleWarnings finds the rules that no login of the site can meet.
func ruleWarnings(site *config.Site) (lines []line) {
	types := map[string]string{}
	for _, id := range []string{config.UniloginID, config.AdgangsplatformenID} {
		if site.HasLogin(id) {
			types[id] = id
		}
	}
	for _, p := range site.Providers {
		types[p.ID] = p.Type
	}
	for _, rule := range site.Rules {
		var obstacles []string
		candidates := slices.DeleteFunc(slices.Sorted(maps.Keys(types)), func(id string) bool { return len(rule.Providers) > 0 && !slices.Contains(rule.Providers, id) })
		for _, id := range candidates {
			if why := obstacle(site, rule, id, types[id]); why != "" {
				obstacles = append(obstacles, id+" "+why)
			}
		}
		if len(obstacles) > 0 && len(obstacles) == len(candidates) {
			lines = append(lines, line{warning, "rule " + rule.Path, "can never be met: " + strings.Join(obstacles, "; "), "change the rule at " + rule.Place + ", or that login"})
		}
	}
	return lines
}

func obstacle(site *config.Site, rule config.Rule, id, kind string) string {
	stepsUp := len(rule.ACR) > 0 || rule.MaxAge > 0
	switch {
	case kind == config.AdgangsplatformenID && (stepsUp || len(rule.Require) > 0):
		return "gives no claims"
	case kind == config.TypeOAuth2 && stepsUp:
		return "is plain OAuth 2, with no ID token to tell acr or auth_time"
	}
	// A login has one acr, so a provider's own demand on it can shut a rule's out.
	if i := slices.IndexFunc(site.Providers, func(p config.Provider) bool { return p.ID == id }); i >= 0 && len(rule.ACR) > 0 {
		if admitted := site.Providers[i].Require["acr"]; admitted != nil && !slices.ContainsFunc(rule.ACR, func(acr string) bool { return slices.Contains(admitted, acr) }) {
			return "requires another acr of every login"
		}
	}
	return ""
}

// starWarnings finds each /admin/* beside which /admin has no rule.
func starWarnings(site *config.Site) (lines []line) {
	for _, rule := range site.Rules {
		folder, starred := strings.CutSuffix(strings.TrimSuffix(rule.Path, "/"), "/*")
		if folder = cmp.Or(folder, "/"); !starred || rule.Public || rule.Exact {
			continue
		}
		hasOwnRule := slices.ContainsFunc(site.AllRules(), func(other config.Rule) bool { return strings.EqualFold(path.Clean(other.Path), folder) })
		if !hasOwnRule {
			lines = append(lines, line{warning, "rule " + rule.Path, "does not cover " + folder + " itself", "write " + folder + " at " + rule.Place + ", or give it a rule of its own"})
		}
	}
	return lines
}

// openApps finds those that no rule protects, which under a gateway is easily taken for granted.
func openApps(site *config.Site) (lines []line) {
	for _, app := range site.Apps {
		if len(rules.New(site).Deciding(rules.Target(app.Path+"/any"), http.MethodGet)) == 0 {
			lines = append(lines, line{warning, "app " + app.Name, "has no rule, so anyone gets in", "add {path: " + app.Path + ", access: login} to rules, or access: public"})
		}
	}
	return lines
}
