package rules

import (
	"slices"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/session"
)

// Objection is what keeps a user out, for the log.
type Objection struct {
	Rule *Rule
	// Claim is empty if the cause is not in one.
	Claim, Cause string
}

// Objection is for a user whom the demands forbid, or whose provider has no step-up.
func (d Demands) Objection(user *session.Facts) Objection {
	for _, rule := range d {
		if !(Demands{rule}).Accept(user.Type) {
			return Objection{Rule: rule, Cause: "the login is not one of the rule's providers"}
		}
	}
	for _, rule := range d {
		for _, anyOf := range rule.required {
			if claim := anyOf[0].claim; !slices.ContainsFunc(anyOf, grantedTo(user)) {
				cause := claims.Explain(rule.Require[claim], func(m claims.Mismatch, value string) bool { return grantedTo(user)(newNote(m, claim, value)) })
				return Objection{rule, claim, string(cause)}
			}
		}
	}
	unreached := slices.IndexFunc(d, func(rule *Rule) bool { return !Level{rule.ACR, rule.MaxAge}.ReachedBy(user) })
	return Objection{Rule: d[max(unreached, 0)], Cause: "no login at this provider can reach the acr and max_age of all the path's rules"}
}
