// Package providers says what a login provider is.
//
//	Begin ──▶ the provider's pages ──▶ Finish ──▶ Identity
//
// Those two methods are all that one needs. The gateway keeps the attempt's
// state, the session and the cookies, and finds the optional interfaces in
// this package by type assertion. Every method may be called concurrently.
package providers

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"
)

// Provider is a way to log in.
type Provider interface {
	// Begin returns the URL to send the browser to.
	Begin(ctx context.Context, attempt Attempt) (string, error)
	// Finish says who came back. If it fails after tokens were issued, it
	// returns them beside the error, and the gateway has them revoked.
	Finish(ctx context.Context, callback Callback) (Identity, error)
}

// Attempt is one try at logging in. State must come back to RedirectURI as the
// query parameter "state", and the gateway checks it.
type Attempt struct {
	RedirectURI            string
	State, Nonce, Verifier string
	// Began is when the browser was sent to the provider.
	Began time.Time
	// ACRValues and MaxAge, if set, are what a rule asks of this login. The gateway
	// checks them against the claims "acr" and "auth_time".
	ACRValues string
	MaxAge    time.Duration
	// Params is a query with the visitor's values for the provider's login_params. Where Begin sets one too, its own wins.
	Params string
	// ProofKey is a secret of this attempt, for a provider that binds its tokens to a key.
	ProofKey string
}

// Callback is the browser's return from the provider.
type Callback struct {
	Attempt Attempt
	Query   url.Values
	// Cookies are those that an Adopter recognises; none for other providers.
	Cookies []http.Cookie
}

// Identity is who logged in. A provider leaves empty what it does not know.
type Identity struct {
	Subject, Name, Username, Email string
	// Institutions are a pupil's schools.
	Institutions []string
	// SessionID is the provider's name for this login, as a LogoutNotice has it.
	SessionID string
	Tokens    Tokens
	// Claims are all that the provider said, as JSON has them. The gateway keeps
	// only what its settings and rules name.
	Claims map[string]any
	// FromUserinfo names the claims that userinfo was the last to give. The gateway
	// hands them back at a refresh, where it tells what their absence means.
	FromUserinfo []string
	// Unreviewed is for a refresh that gave new tokens, while a source of claims was out of reach.
	Unreviewed bool
}

// Tokens are what a provider issued. Without a refresh token the session ends
// at Expires, or after eight hours if that is zero.
type Tokens struct {
	Access, Refresh, ID     string
	Expires, RefreshExpires time.Time
	// ProofKey, if set, is what Access and Refresh are bound to by DPoP, and RefreshKey
	// what Refresh alone may be. Only the built-in providers set them.
	ProofKey, RefreshKey string
}

// A provider fails in three ways: a *Refusal, ErrEnded or ErrUnavailable. Any
// other error fails a login and, like ErrUnavailable, never ends a session.
// Errors are logged, so none may hold a token.
var (
	// ErrEnded means that there is no such login: it was cancelled, or has ended.
	ErrEnded = errors.New("ended at the provider")
	// ErrUnavailable means that no answer could be had.
	ErrUnavailable = errors.New("unavailable")
)

// Refusal means that the person is known, and may not enter.
type Refusal struct {
	// Reason goes in the audit log. "municipality" and "licence" have their own pages.
	Reason string
}

func (r *Refusal) Error() string { return "refused: " + r.Reason }
