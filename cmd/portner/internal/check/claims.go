package check

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/config"
)

// A need is a claim that some setting depends on.
type need struct {
	claim, by string
	// beside is the whole of the require that has it, if one does.
	beside map[string][]string
}

func needsOf(site *config.Site, p config.Provider) (needs []need) {
	addRequired := func(by string, required map[string][]string) {
		for _, claim := range slices.Sorted(maps.Keys(required)) {
			needs = append(needs, need{claim, by, required})
		}
	}
	addRequired("providers."+p.ID+".require", p.Require)
	for _, rule := range site.Rules {
		if len(rule.Providers) == 0 || slices.Contains(rule.Providers, p.ID) {
			addRequired("the rule for "+rule.Path, rule.Require)
		}
	}
	for _, claim := range site.HeaderClaims() {
		needs = append(needs, need{claim: claim, by: "a header"})
	}
	return needs
}

// claimLines finds the values that can match nobody, and the addresses that anybody can have.
func claimLines(site *config.Site) (lines []line) {
	add := func(l line) {
		if !slices.Contains(lines, l) {
			lines = append(lines, l)
		}
	}
	for _, p := range site.Providers {
		for _, n := range needsOf(site, p) {
			for _, value := range n.beside[n.claim] {
				if n.claim == claims.Email && !matchableAddress.MatchString(value) {
					add(line{failure, "email", fmt.Sprintf("%q in %s matches no address", value, n.by), `write a whole address, or "*@example.com" for each domain`})
				} else if n.claim != claims.Email && strings.Contains(value, "*") {
					add(line{warning, n.claim, fmt.Sprintf("%q in %s is matched letter for letter", value, n.by), "list the values; only email takes a *"})
				}
			}
			if why, remedy := distrust(p, n); n.claim == claims.Email && why != "" {
				add(line{warning, p.ID, n.by + " goes by email, but " + why, remedy})
			}
		}
	}
	return lines
}

var matchableAddress = regexp.MustCompile(`^(\*|[^@*]+)@[^@*.][^@*]*$`)

// distrust says why a provider's addresses may not be its users' own, if they may not.
func distrust(p config.Provider, n need) (why, remedy string) {
	required := func(claim string) bool { return p.Require[claim] != nil || n.beside[claim] != nil }
	switch {
	case slices.Contains(p.Tenants, config.AnyTenant) && !required("tid"):
		return "with tenants: [any], anyone can make a tenant and give its users any address", "list the tenants, or go by sub"
	case p.Type == config.TypeOAuth2 && !required(claims.EmailVerified):
		return "plain OAuth 2 does not promise that an address is verified", "require email_verified if the provider sends it, or go by the user's id"
	}
	return "", ""
}

// standardScopes are those of OpenID Connect Core, section 5.4, with the claims that are commonly asked for.
var standardScopes = map[string]string{
	"email": "email", "email_verified": "email", "phone_number": "phone", "phone_number_verified": "phone", "address": "address",
	"name": "profile", "given_name": "profile", "family_name": "profile", "preferred_username": "profile", "nickname": "profile", "locale": "profile", "birthdate": "profile",
}

// scopeLines finds the claims whose scope is not asked for: a standard one, or one that the provider lists under the claim's name.
func scopeLines(site *config.Site, p config.Provider, listed []string) (lines []line) {
	told := slices.Clone(p.Scopes)
	for _, n := range needsOf(site, p) {
		name, _, _ := strings.Cut(n.claim, ".")
		scope := cmp.Or(standardScopes[name], name)
		usual := len(listed) == 0 && (standardScopes[name] != "" || name == "groups")
		if p.Type == config.TypeOIDC && name != "acr" && (usual || slices.Contains(listed, scope)) && !slices.Contains(told, scope) {
			told = append(told, scope)
			lines = append(lines, line{warning, p.ID, fmt.Sprintf("%s needs the claim %s, which most send only for the scope %s", n.by, n.claim, scope),
				"add " + scope + " to providers." + p.ID + ".scopes"})
		}
	}
	return lines
}
