package session

import (
	"cmp"
	"time"
)

// Facts is what every request needs of its session: who it is, what the rules ask, and when it
// is due or ends. Its tokens are in a Vault. Requests share facts, so change only a copy.
type Facts struct {
	// Public has no ExposedToken.
	Public
	Meta Meta
	// Renewable means that it has a refresh token.
	Renewable bool

	// exposed means that a whole cookie repeats the access token, under the name that scripts know.
	exposed, hasTokens bool
	vault              Vault
	// cookie is the one that these facts were read from, until they are changed.
	cookie *opened
	// browser has the cookies that it came in, if it did.
	browser *Cookies
}

// Key names one user's session. The ID alone does not: earlier releases gave
// the same one to all who finished one login attempt.
func (f *Facts) Key() string { return f.Meta.ID + " " + f.Meta.Subject }

// TakenOver reports whether it was the Next.js app that logged the user in.
func (f *Facts) TakenOver() bool { return f.Meta.Started == 0 }

// Partial reports whether these are the facts of a short cookie alone, which the ledger has not
// completed. They lack the grants, the headers' claims, and some of the user's fields if Meta.MoreUser is set.
func (f *Facts) Partial() bool { return f.Meta.Short != 0 }

// With returns a copy with a change to its Meta.
func (f *Facts) With(change func(*Meta)) *Facts {
	next := *f
	next.cookie = nil
	change(&next.Meta)
	return &next
}

// WithLibraryToken returns f itself if it has that token.
func (f *Facts) WithLibraryToken(token string) *Facts {
	if f.LibraryToken == token {
		return f
	}
	next := *f
	next.cookie, next.LibraryToken = nil, token
	return &next
}

// Tokens is the part of a session that a refresh replaces, and the format of its entry in the ledger.
type Tokens struct {
	Access         string    `json:"access"`
	Refresh        string    `json:"refresh,omitempty"`
	ID             string    `json:"id,omitempty"`
	ProofKey       string    `json:"dpop_key,omitempty"`
	RefreshKey     string    `json:"dpop_refresh_key,omitempty"`
	Issued         time.Time `json:"issued"`
	Expires        time.Time `json:"expires"`
	RefreshExpires time.Time `json:"refresh_expires"`
	FixedEnd       bool      `json:"fixed_end,omitempty"`
	Moved          int64     `json:"moved,omitempty"`
	FromUserinfo   string    `json:"from_userinfo,omitempty"`
	// Exposed means that a whole cookie repeats the access token, under the name that scripts know.
	Exposed bool `json:"exposed,omitempty"`
	// Claims is nil in what the first release wrote, which follows none.
	Claims *Claims `json:"claims,omitempty"`
}

// Set returns the tokens themselves.
func (t *Tokens) Set() TokenSet { return TokenSet{t.Access, t.Refresh, t.ID, t.ProofKey, t.RefreshKey} }

// Claims is the part of a session that follows the provider's claims.
type Claims struct {
	User         map[string]any `json:"user"`
	Grants       string         `json:"grants,omitempty"`
	Asked        string         `json:"asked,omitempty"`
	Chosen       string         `json:"chosen,omitempty"`
	HeaderClaims string         `json:"header_claims,omitempty"`
}

// WithTokens returns a copy that holds the given generation of tokens.
func (f *Facts) WithTokens(tokens Tokens, generation int64) *Facts {
	held := tokens.Set()
	next := f.In(Held{TokenSet: held})
	if !f.Partial() || generation != f.Meta.Generation {
		next.cookie = nil // The cookie no longer says these facts. A short one that gets its own entry's tokens still does.
	}
	next.Renewable, next.hasTokens, next.exposed = tokens.Refresh != "", held != TokenSet{}, f.exposed || tokens.Exposed
	next.Meta.Short, next.Meta.MoreUser, next.Meta.Unsaved, next.Meta.Entry = 0, false, false, nil
	// The cookie's grants are never kept beside newer tokens: the user may have lost one at that refresh.
	next.Meta.Grants, next.Meta.Asked, next.Meta.HeaderClaims, next.Meta.FromUserinfo = "", "", "", tokens.FromUserinfo
	if c := tokens.Claims; c != nil {
		next.User, next.Meta.Grants, next.Meta.Asked, next.Meta.HeaderClaims = c.User, c.Grants, c.Asked, c.HeaderClaims
		next.Meta.Chosen = cmp.Or(c.Chosen, f.Meta.Chosen) // Earlier releases wrote none.
	}
	// JavaScript dates have millisecond precision.
	next.Expires = tokens.Expires.UTC().Truncate(time.Millisecond)
	next.RefreshExpires = tokens.RefreshExpires.UTC().Truncate(time.Millisecond)
	next.Meta.Generation, next.Meta.Issued, next.Meta.Moved, next.Meta.FixedEnd = generation, tokens.Issued.UnixMilli(), tokens.Moved, tokens.FixedEnd
	return next
}

// ForLedger returns all that WithTokens would need to make f of a short cookie.
func (f *Facts) ForLedger() (Tokens, error) {
	tokens, err := f.Tokens()
	return Tokens{
		Access: tokens.Access, Refresh: tokens.Refresh, ID: tokens.ID, ProofKey: tokens.ProofKey, RefreshKey: tokens.RefreshKey, Exposed: f.exposed,
		Issued: time.UnixMilli(f.Meta.Issued).UTC(), Expires: f.Expires, RefreshExpires: f.RefreshExpires, Moved: f.Meta.Moved, FixedEnd: f.Meta.FixedEnd,
		FromUserinfo: f.Meta.FromUserinfo,
		Claims:       &Claims{User: f.User, Grants: f.Meta.Grants, Asked: f.Meta.Asked, Chosen: f.Meta.Chosen, HeaderClaims: f.Meta.HeaderClaims},
	}, err
}
