package session

import (
	"cmp"
	"crypto/rand"
	"crypto/sha512"
	"encoding/hex"
	"slices"
	"time"

	"github.com/portner/portner/internal/digest"
)

const (
	// attemptLife leaves a child time to ask the teacher for a password.
	attemptLife     = 30 * time.Minute
	maxAttempts     = 6
	maxAttemptBytes = 3600
)

// Attempt is a login that has begun. Each has a cookie of its own, so that
// tabs do not disturb each other.
type Attempt struct {
	Provider string `json:"p"`
	ReturnTo string `json:"r,omitempty"`
	// Seed stands for the state, the nonce and the verifier, to keep the cookie small.
	Seed  string `json:"s"`
	Began int64  `json:"t"`
	// Repeated means that it replaces one that had expired at the provider.
	Repeated bool `json:"a,omitempty"`
	// ACR and MaxAge are what a rule asks of this login. ACR has any of its values, joined by spaces.
	ACR    string        `json:"c,omitempty"`
	MaxAge time.Duration `json:"m,omitempty"`
	// Params is the query that is passed on to the provider.
	Params string `json:"q,omitempty"`
}

// NewAttempt returns an attempt with a new random seed.
func NewAttempt(provider, returnTo string) Attempt {
	return Attempt{Provider: provider, ReturnTo: returnTo, Seed: rand.Text() + rand.Text(), Began: time.Now().UnixMilli()}
}

// State is OAuth's state parameter.
func (a Attempt) State() string { return a.derive("state")[:48] }

// Nonce is OpenID Connect's nonce.
func (a Attempt) Nonce() string { return a.derive("nonce")[:48] }

// Verifier is the PKCE verifier. STIL asks for the longest allowed, 128 characters.
func (a Attempt) Verifier() string { return a.derive("verifier") }

// ProofKey is the key for DPoP. Unlike the verifier, it is never sent to anyone.
func (a Attempt) ProofKey() string { return a.derive("proof key")[:64] }

func (a Attempt) derive(purpose string) string {
	sum := sha512.Sum512([]byte(purpose + "\x00" + a.Seed))
	return hex.EncodeToString(sum[:])
}

// Attempts is the logins that a browser has under way.
type Attempts struct{ jar *Jar }

// Attempts returns the logins under way.
func (j *Jar) Attempts() Attempts { return Attempts{j} }

func (a Attempts) cookieName(attempt Attempt) string {
	return a.jar.names.attempt + digest.Text(attempt.Seed)[:8]
}

// All returns the logins that this browser has begun, newest first.
func (a Attempts) All() []Attempt {
	var attempts []Attempt
	for _, sent := range a.jar.sent {
		var attempt Attempt
		if a.jar.names.isAttempt(sent.name) && a.jar.store.attempts.Open(sent.value, &attempt) && sent.name == a.cookieName(attempt) {
			attempts = append(attempts, attempt)
		}
	}
	slices.Reverse(attempts) // Browsers send the oldest first, which settles ties.
	slices.SortStableFunc(attempts, func(x, y Attempt) int { return cmp.Compare(y.Began, x.Began) })
	return attempts
}

// Add stores an attempt, and drops the oldest ones that no longer fit.
func (a Attempts) Add(attempt Attempt) error {
	seal, err := a.jar.store.attempts.Seal(attempt, attemptLife)
	if err != nil {
		return err
	}
	var kept []string
	size := len(a.cookieName(attempt)) + len(seal)
	for _, earlier := range a.All() {
		name := a.cookieName(earlier)
		size += len(a.jar.sent[slices.IndexFunc(a.jar.sent, func(sent cookie) bool { return sent.name == name })].raw)
		if size <= maxAttemptBytes && len(kept)+1 < maxAttempts {
			kept = append(kept, name)
		}
	}
	a.drop(func(name string) bool { return !slices.Contains(kept, name) })
	a.jar.put(change{a.cookieName(attempt), seal, a.jar.options(a.jar.names.attemptPath, attemptLife)})
	return nil
}

// Drop removes an attempt that has had its callback.
func (a Attempts) Drop(attempt Attempt) {
	a.drop(func(name string) bool { return name == a.cookieName(attempt) })
}

// DropAll leaves no login for the next person at this browser to finish.
func (a Attempts) DropAll() { a.drop(func(string) bool { return true }) }

func (a Attempts) drop(matches func(name string) bool) {
	for _, sent := range a.jar.sent {
		if a.jar.names.isAttempt(sent.name) && matches(sent.name) {
			a.jar.put(change{sent.name, "", a.jar.options(a.jar.names.attemptPath, -time.Second)})
		}
	}
}
