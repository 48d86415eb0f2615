package providers

import "context"

// Refresher is a Provider whose tokens can be renewed. The gateway makes one
// call at a time for a session, across all replicas.
type Refresher interface {
	// Refresh may leave empty any token that has not changed. If the user
	// may no longer enter, it returns the new tokens beside ErrEnded, and the
	// gateway has them revoked.
	Refresh(ctx context.Context, identity Identity) (Tokens, error)
}

// Revoker is a Provider that the gateway tells of a logout, server to server.
type Revoker interface {
	Revoke(ctx context.Context, identity Identity) error
}

// LogoutRedirector is a Provider that the browser must visit to log out.
type LogoutRedirector interface {
	// LogoutURL returns the page to visit, or "" if there is none.
	LogoutURL(ctx context.Context, identity Identity, returnURL string) (string, error)
}

// Adopter is a Provider whose login lives in cookies that another system sets.
// Finish is called whenever a visitor brings them, with no attempt, and returns
// ErrEnded if nobody is logged in behind them. The session ends when they go.
type Adopter interface {
	Recognises(cookieName string) bool
}

// LogoutListener is a Provider that announces logouts begun at its end.
type LogoutListener interface {
	// VerifyLogoutToken checks a back-channel logout.
	VerifyLogoutToken(ctx context.Context, token string) (LogoutNotice, error)
	// IsIssuer checks the "iss" of a front-channel logout.
	IsIssuer(issuer string) bool
}

// LogoutNotice ends one login if it has a SessionID, else all of a Subject's.
type LogoutNotice struct {
	// ID tells a new notice from a repeated one.
	ID                 string
	Subject, SessionID string
}

// BearerVerifier is a Provider whose access tokens count as a login.
type BearerVerifier interface {
	VerifyBearer(ctx context.Context, token string) (Identity, error)
}
