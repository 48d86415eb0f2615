package middleware

import (
	"iter"

	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/internal/rules"
)

// These have moved to an internal package, and are kept for programs that use them.

// ErrLoggedOut means that the provider still vouches for a login that was logged out here.
var ErrLoggedOut = lifecycle.ErrLoggedOut

// Outcome names how a login went: a metric's label, and the reason that its error page explains.
func Outcome(err error) (result, reason string) { return lifecycle.Outcome(err) }

// Readings yields, in lower case, each path that some server behind us may take a path for.
func Readings(decoded string) iter.Seq[string] { return rules.Readings(decoded) }

// Climbs reports whether any reading of a path has a ".." segment.
func Climbs(decoded string) bool { return rules.Climbs(decoded) }
