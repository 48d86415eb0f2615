package claims

import "slices"

// Mismatch is why a claim did not match, in words for the log. It never has the user's value.
type Mismatch string

// The mismatches.
const (
	Missing         Mismatch = "the claim is missing; if the user should have it, check the provider's scopes and claims_from"
	Different       Mismatch = "the claim has another value"
	UnverifiedEmail Mismatch = "the provider says that the address is not verified"
	LeadingSlash    Mismatch = "the claim has the value with a leading slash, as Keycloak writes groups; write it so in require"
)

// Mismatches has the most telling first. Missing is what is left when none of them holds.
var Mismatches = []Mismatch{UnverifiedEmail, LeadingSlash, Different}

// Holds reports whether m would explain that a claim does not match a written value.
func (m Mismatch) Holds(claims map[string]any, name, written string) bool {
	value, _ := Find(claims, name)
	switch m {
	case UnverifiedEmail:
		return name == Email && value != nil && hasUnverifiedEmail(claims)
	case LeadingSlash:
		return Match(claims, name, "/"+written)
	case Missing:
		return value == nil
	case Different:
	}
	return value != nil
}

// Explain returns the most telling mismatch that holds for any of the written values.
func Explain(written []string, holds func(m Mismatch, value string) bool) Mismatch {
	for _, m := range Mismatches {
		if slices.ContainsFunc(written, func(value string) bool { return holds(m, value) }) {
			return m
		}
	}
	return Missing
}
