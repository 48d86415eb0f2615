package rules

import (
	"slices"
	"time"

	"github.com/portner/portner/session"
)

// Verdict is what the rules say of a user who is logged in.
type Verdict int

const (
	// Forbid means that a new login would not help.
	Forbid Verdict = iota
	// StepUp means that a new login at the same provider might.
	StepUp
	// Undecided means that the user's grants are out of reach.
	Undecided
	// Allow lets the user in.
	Allow
)

// Judge holds a user to all the demands.
func (d Demands) Judge(user *session.Facts) Verdict {
	verdict := d.JudgeUser(user)
	level, possible := d.Level()
	switch {
	case verdict == Forbid || !possible:
		return Forbid
	case verdict == Undecided || user.Partial() && len(level.ACR) > 0:
		return Undecided
	case !level.ReachedBy(user):
		return StepUp
	}
	return verdict
}

// JudgeUser is Judge for who the user is, whatever the strength and age of their login.
func (d Demands) JudgeUser(user *session.Facts) Verdict {
	if !d.Accept(user.Type) {
		return Forbid
	}
	verdict := Allow
	for _, rule := range d {
		switch lacks := slices.ContainsFunc(rule.required, func(anyOf []grant) bool { return !slices.ContainsFunc(anyOf, grantedTo(user)) }); {
		case lacks && user.Partial():
			return Undecided
		case lacks && user.Meta.Asked == rule.set.namedDigest:
			return Forbid
		case lacks:
			verdict = StepUp // The session is older than the rule, and has not kept what it asks for.
		}
	}
	return verdict
}

// Accept reports whether a provider's login can count.
func (d Demands) Accept(provider string) bool {
	return !slices.ContainsFunc(d, func(rule *Rule) bool { return len(rule.Providers) > 0 && !slices.Contains(rule.Providers, provider) })
}

// Level is how strong and how recent a login must be. The zero Level is any login.
type Level struct {
	// ACR has the values of which one will do.
	ACR    []string
	MaxAge time.Duration
}

// Level returns what one login must reach to meet all the demands, and whether any can.
func (d Demands) Level() (level Level, possible bool) {
	for _, rule := range d {
		if rule.MaxAge > 0 && (level.MaxAge == 0 || rule.MaxAge < level.MaxAge) {
			level.MaxAge = rule.MaxAge
		}
		if len(level.ACR) == 0 {
			level.ACR = rule.ACR
		} else if len(rule.ACR) > 0 {
			level.ACR = slices.DeleteFunc(slices.Clone(level.ACR), func(acr string) bool { return !slices.Contains(rule.ACR, acr) })
			if len(level.ACR) == 0 {
				return Level{}, false
			}
		}
	}
	return level, true
}

// ReachedBy reports whether a session's login is strong and recent enough.
func (l Level) ReachedBy(user *session.Facts) bool {
	strong := len(l.ACR) == 0 || slices.ContainsFunc(l.ACR, func(acr string) bool { return grantedTo(user)(newGrant("acr", acr)) })
	return strong && (l.MaxAge == 0 || time.Since(time.UnixMilli(user.Meta.Authenticated)) <= l.MaxAge)
}
