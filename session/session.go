package session

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/ledger/store"
)

const (
	// Anonymous is the type of a visitor with no session.
	Anonymous = "anonymous"
	// Lifetime is how long a session's cookie lives after it is written.
	Lifetime = 7 * 24 * time.Hour

	formatVersion = 1
)

// Public is the part of a session that scripts may read.
type Public struct {
	IsLoggedIn bool   `json:"isLoggedIn"`
	Type       string `json:"type"`
	// Expires is the access token's end, RefreshExpires the session's.
	Expires        time.Time      `json:"expires,omitzero"`
	RefreshExpires time.Time      `json:"refresh_expires,omitzero"`
	User           map[string]any `json:"user,omitempty"`
	Pupil          *Pupil         `json:"uniLoginUserInfo,omitempty"`
	PatronToken    string         `json:"adgangsplatformenUserToken,omitempty"`
	LibraryToken   string         `json:"adgangsplatformenLibraryToken,omitempty"`
	ExposedToken   string         `json:"accessToken,omitempty"`
}

// Pupil is who a school login is for.
type Pupil struct {
	Subject      string   `json:"sub"`
	UniID        string   `json:"uniid"`
	Institutions []string `json:"institutionIds"`
}

// Session is the document in the sealed cookie. Requests share opened
// sessions, so one is never changed: copy it, and change the copy.
type Session struct {
	Public
	AccessToken  string `json:"access_token,omitempty"`
	RefreshToken string `json:"refresh_token,omitempty"`
	Meta         Meta   `json:"portner"`
	// Placeholder is in a short cookie for the first release, which takes it for a refresh token, and so
	// looks for the tokens to revoke at a logout. Go ignores the key's case; a frontend's JavaScript does not.
	Placeholder string `json:"Refresh_Token,omitempty"`
	// IDToken has a cookie of its own, which only Cookies.WithIDToken opens.
	IDToken string `json:"-"`

	// Kept says whether a short cookie could stand for it. The ledger sets it.
	Kept Keeping `json:"-"`

	// memo is shared by an opened session and its copies.
	memo *memo
}

// memo is what need not be worked out again for a cookie that is cached.
type memo struct {
	// cookie is the session as it was opened, and completed the same with what the ledger keeps for it.
	cookie    *Session
	completed atomic.Pointer[Session]
	keys      atomic.Pointer[[]store.Key]
}

// Meta is what Portner adds to the Next.js app's format. Times are Unix milliseconds.
type Meta struct {
	Version int `json:"v"`
	// ID is what the ledger files the session under. To tell sessions apart, use Session.Key.
	ID   string `json:"id"`
	Site string `json:"site"`
	// Client is a digest of the issuer and client that made it. Earlier releases wrote none.
	Client string `json:"client,omitempty"`
	// Subject and ProviderSession are the provider's names for the user and the login.
	Subject         string `json:"sub,omitempty"`
	ProviderSession string `json:"sid,omitempty"`
	// Binding is one digest of the outside cookies that an adopted session came
	// with. Sources has a digest for each that was relayed, joined by spaces.
	Binding string `json:"binding,omitempty"`
	Sources string `json:"sources,omitempty"`
	// Generation counts the writes of its tokens to the ledger: one for each refresh, and for a move there.
	Generation int64 `json:"gen,omitempty"`
	Started    int64 `json:"started,omitempty"`
	Issued     int64 `json:"issued,omitempty"`
	Used       int64 `json:"used,omitempty"`
	// Follows names the recent revocations that its login came after, each by its group and time.
	Follows string `json:"follows,omitempty"`
	// FixedEnd means that its last refresh did not put off RefreshExpires, so the next will not either.
	FixedEnd bool `json:"fixed_end,omitempty"`
	// Moved is when its tokens were written to the ledger, if that was later than Issued.
	Moved int64 `json:"moved,omitempty"`
	// Grants has a digest for each claim value that a rule names and the user has.
	// Asked is a digest of all that the rules named then.
	Grants string `json:"grants,omitempty"`
	Asked  string `json:"asked,omitempty"`
	// Chosen names the fields of the user that the setting claims put there, one on each line.
	Chosen string `json:"chosen,omitempty"`
	// FromUserinfo names the claims that userinfo was the last to give, one on each line.
	FromUserinfo string `json:"from_userinfo,omitempty"`
	// Authenticated is when the user last proved who they are, where a rule asks.
	Authenticated int64 `json:"authenticated,omitempty"`
	// Short is the version of the short form, in a cookie that has it. MoreUser means that some of
	// the user's fields are left out, and Unsaved that only one replica's memory had the rest.
	Short    int  `json:"short,omitempty"`
	MoreUser bool `json:"more_user,omitempty"`
	Unsaved  bool `json:"unsaved,omitempty"`
}

// Tokens is the part of a session that a refresh replaces.
type Tokens struct {
	Access         string    `json:"access"`
	Refresh        string    `json:"refresh,omitempty"`
	ID             string    `json:"id,omitempty"`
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

// Claims is the part of a session that follows the provider's claims.
type Claims struct {
	User   map[string]any `json:"user"`
	Grants string         `json:"grants,omitempty"`
	Asked  string         `json:"asked,omitempty"`
	Chosen string         `json:"chosen,omitempty"`
}

// Key names one user's session. The ID alone does not: earlier releases gave
// the same one to all who finished one login attempt.
func (s *Session) Key() string { return s.Meta.ID + " " + s.Meta.Subject }

// Token is the access token, under whichever name the session keeps it.
func (s *Session) Token() string { return cmp.Or(s.AccessToken, s.PatronToken) }

// LedgerKeys returns derive(s), and calls it only once for a cookie that is cached.
func (s *Session) LedgerKeys(derive func(*Session) []store.Key) []store.Key {
	if s.memo == nil {
		return derive(s)
	}
	if s.memo.keys.Load() == nil {
		s.memo.keys.Store(new(derive(s)))
	}
	return *s.memo.keys.Load()
}

// TakenOver reports whether it was the Next.js app that logged the user in.
func (s *Session) TakenOver() bool { return s.Meta.Started == 0 }

// Over reports whether the session has run out by its own dates.
func (s *Session) Over(now time.Time) bool {
	return !s.RefreshExpires.IsZero() && !now.Before(s.RefreshExpires)
}

// With returns a copy of s with a change to its Meta.
func (s *Session) With(change func(*Meta)) *Session {
	next := *s
	change(&next.Meta)
	return &next
}

// WithTokens returns a copy of s that holds the given generation of tokens.
func (s *Session) WithTokens(tokens Tokens, generation int64) *Session {
	next := *s
	next.AccessToken, next.RefreshToken, next.IDToken = tokens.Access, tokens.Refresh, tokens.ID
	next.Meta.Short, next.Meta.MoreUser, next.Meta.Unsaved, next.Placeholder = 0, false, false, ""
	if next.ExposedToken != "" || tokens.Exposed {
		next.ExposedToken = tokens.Access
	}
	// Tokens that do not vouch for a grant leave none: it may have been lost since this cookie was written.
	next.Meta.Grants, next.Meta.Asked, next.Meta.FromUserinfo = "", "", tokens.FromUserinfo
	if c := tokens.Claims; c != nil {
		next.User, next.Meta.Grants, next.Meta.Asked = c.User, c.Grants, c.Asked
		next.Meta.Chosen = cmp.Or(c.Chosen, s.Meta.Chosen) // Earlier releases wrote none.
	}
	// JavaScript dates have millisecond precision.
	next.Expires = tokens.Expires.UTC().Truncate(time.Millisecond)
	next.RefreshExpires = tokens.RefreshExpires.UTC().Truncate(time.Millisecond)
	next.Meta.Generation, next.Meta.Issued, next.Meta.Moved, next.Meta.FixedEnd = generation, tokens.Issued.UnixMilli(), tokens.Moved, tokens.FixedEnd
	return &next
}

// Tokens returns all that WithTokens would need to make s of a short cookie.
func (s *Session) Tokens() Tokens {
	return Tokens{
		Access: s.AccessToken, Refresh: s.RefreshToken, ID: s.IDToken, Exposed: s.ExposedToken != "",
		Issued: time.UnixMilli(s.Meta.Issued).UTC(), Expires: s.Expires, RefreshExpires: s.RefreshExpires, Moved: s.Meta.Moved, FixedEnd: s.Meta.FixedEnd,
		FromUserinfo: s.Meta.FromUserinfo, Claims: &Claims{User: s.User, Grants: s.Meta.Grants, Asked: s.Meta.Asked, Chosen: s.Meta.Chosen},
	}
}

// parse reads a sealed document. fromApp means that the Next.js app wrote it.
func parse(plaintext []byte) (s *Session, fromApp bool, err error) {
	s = new(Session)
	decoder := json.NewDecoder(bytes.NewReader(plaintext))
	decoder.UseNumber() // A login hook's user ids may not fit a float.
	switch {
	case decoder.Decode(s) != nil:
		return nil, false, errors.New("the seal does not hold a session")
	case !s.IsLoggedIn || s.Type == "" || s.Type == Anonymous:
		return nil, false, errors.New("the session is anonymous")
	case s.Meta == Meta{} && s.RefreshToken == "" && (s.Token() == "" || s.Expires.IsZero()):
		return nil, false, errors.New("the app's session has no token, or no end")
	case s.Meta == Meta{}:
		return s, true, nil
	case s.Meta.Version != formatVersion || s.Meta.ID == "":
		return nil, false, fmt.Errorf("the session has the unknown format version %d", s.Meta.Version)
	case s.Short() && s.Meta.Short != shortVersion:
		return nil, false, fmt.Errorf("the session has the unknown short form %d", s.Meta.Short)
	case s.RefreshToken == placeholder && s.AccessToken == "":
		// The first release has written a short cookie again, without the fields that it does not know.
		s.RefreshToken, s.Placeholder, s.Meta.Short, s.Meta.MoreUser = "", placeholder, shortVersion, true
	}
	return s, false, nil
}

// takeOver completes a session that the app made. All of it follows from the
// cookie, so that every copy is the same session and one logout ends them all.
func (s *Session) takeOver(site string) {
	if s.RefreshToken == "" {
		s.RefreshExpires = s.Expires
	}
	access := claims.Unverified(s.AccessToken)
	s.Meta = Meta{Version: formatVersion, Site: site, ProviderSession: cmp.Or(claims.Text(access["sid"]), claims.Text(access["session_state"]))}
	if s.Pupil != nil {
		s.Meta.Subject = s.Pupil.Subject
	}
	if s.PatronToken != "" {
		s.Meta.ProviderSession = digest.Text(s.PatronToken)
	}
	// The provider's session id also covers copies from before the app's own refreshes.
	s.Meta.ID = digest.Text("app", s.Meta.Subject, cmp.Or(s.Meta.ProviderSession, s.RefreshToken, s.AccessToken))
}
