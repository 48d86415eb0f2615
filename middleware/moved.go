package middleware

import "github.com/portner/portner/internal/lifecycle"

// These have moved to an internal package, and are kept for programs that use them.

// ErrLoggedOut means that the provider still vouches for a login that was logged out here.
var ErrLoggedOut = lifecycle.ErrLoggedOut

// Outcome names how a login went: a metric's label, and the reason that its error page explains.
func Outcome(err error) (result, reason string) { return lifecycle.Outcome(err) }
