package session

import "errors"

// TokenSet is a session's tokens. Only a refresh, a logout, a service and a script that may have them ask for it.
type TokenSet struct {
	Access, Refresh, ID string
	// ProofKey is empty unless they are bound by DPoP, and RefreshKey unless Refresh alone may be.
	ProofKey, RefreshKey string
}

// Vault is where a session's tokens are: its cookies, the ledger, or memory while a request is using them.
type Vault interface {
	// Open fails with ErrOutOfReach or ErrLost. Even then it may return the ID token, for a provider's logout page.
	Open() (TokenSet, error)
	Keeping() Keeping
}

var (
	// ErrOutOfReach means that the tokens may yet come, as after an outage of Redis.
	ErrOutOfReach = errors.New("the session's tokens and claims are in the ledger, which is out of reach")
	// ErrLost means that they are gone for good.
	ErrLost = errors.New("the session's tokens are gone")
)

// Keeping is how far the ledger keeps a session's tokens and claims for a short cookie.
type Keeping int

const (
	// NotKept needs a whole cookie.
	NotKept Keeping = iota
	// KeptInMemory has yet to reach the disk or Redis, so a whole cookie is safer if it fits.
	KeptInMemory
	// KeptSafe outlasts this process.
	KeptSafe
	// KeptUnderOldSecret is as safe, until that secret leaves the settings.
	KeptUnderOldSecret
)

// Held is the Vault of tokens that have just been issued or opened.
type Held struct {
	TokenSet
	Kept Keeping
}

// Open never fails.
func (h Held) Open() (TokenSet, error) { return h.TokenSet, nil }

// Keeping returns Kept.
func (h Held) Keeping() Keeping { return h.Kept }

// Tokens opens the session's vault. If that has no ID token, the browser's own cookie for it may.
func (f *Facts) Tokens() (TokenSet, error) {
	tokens, err := f.vault.Open()
	if tokens.ID == "" && f.browser != nil {
		tokens.ID = f.browser.idToken(f)
	}
	return tokens, err
}

// Keeping is that of the session's vault.
func (f *Facts) Keeping() Keeping { return f.vault.Keeping() }

// HasTokens reports whether the session has tokens that a short cookie would leave out, or has had an entry in the ledger.
func (f *Facts) HasTokens() bool { return f.hasTokens || f.Meta.Generation > 0 }

// In returns a copy whose tokens, the same ones, are in another vault.
func (f *Facts) In(vault Vault) *Facts {
	next := *f
	next.vault = vault
	return &next
}

// Opened returns a copy that holds its tokens, whatever becomes of their vault. After an error it returns f.
func (f *Facts) Opened() (*Facts, error) {
	tokens, err := f.Tokens()
	if err != nil {
		return f, err
	}
	return f.In(Held{tokens, f.Keeping()}), nil
}

// WithoutRefreshToken returns a copy whose cookie has none. It returns f if that is a short one.
func (c *Cookies) WithoutRefreshToken(f *Facts) *Facts {
	if c.Jar.store.shortens(f) {
		return f
	}
	tokens, _ := f.Tokens() // If the others cannot be had, it has none at all.
	next := f.In(Held{TokenSet: TokenSet{Access: tokens.Access}})
	next.cookie = nil
	return next
}
