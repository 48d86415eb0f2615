package session

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/seal"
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

// Over reports whether the session has run out by its own dates.
func (p *Public) Over(now time.Time) bool {
	return !p.RefreshExpires.IsZero() && !now.Before(p.RefreshExpires)
}

// Session is the document in the sealed cookie. The gateway reads it into Facts, and writes it from them.
type Session struct {
	Public
	AccessToken  string `json:"access_token,omitempty"`
	RefreshToken string `json:"refresh_token,omitempty"`
	ProofKey     string `json:"dpop_key,omitempty"`
	RefreshKey   string `json:"dpop_refresh_key,omitempty"`
	Meta         Meta   `json:"portner"`
	// Placeholder is in a short cookie for the first release, which takes it for a refresh token, and so
	// looks for the tokens to revoke at a logout. Go ignores the key's case; a frontend's JavaScript does not.
	Placeholder string `json:"Refresh_Token,omitempty"`

	// IDToken and Kept are not in the document. See released.go.
	IDToken string  `json:"-"`
	Kept    Keeping `json:"-"`
}

// Meta is what Portner adds to the Next.js app's format. Times are Unix milliseconds.
type Meta struct {
	Version int `json:"v"`
	// ID is what the ledger files the session under. To tell sessions apart, use Facts.Key.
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
	// Asked is a digest of all the values that Grants was checked against. If the rules now name others, a missing grant proves nothing.
	Grants string `json:"grants,omitempty"`
	Asked  string `json:"asked,omitempty"`
	// HeaderClaims has the claims that the setting headers names, as package headers writes them.
	HeaderClaims string `json:"header_claims,omitempty"`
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
	// Entry spares a page the opening of the short form's entry in the ledger.
	Entry *entrySummary `json:"entry,omitempty"`
}

// Token is the access token, under whichever name the document has it.
func (s *Session) Token() string { return cmp.Or(s.AccessToken, s.PatronToken) }

// Short reports whether the document has the short form.
func (s *Session) Short() bool { return s.Meta.Short != 0 }

// facts leaves out the tokens.
func (s *Session) facts() Facts {
	f := Facts{Public: s.Public, Meta: s.Meta, Renewable: s.RefreshToken != "", exposed: s.ExposedToken != "", hasTokens: s.AccessToken != "" || s.RefreshToken != ""}
	if f.ExposedToken = ""; s.Short() {
		f.Meta.Generation++
	}
	return f
}

func (s *Session) tokenSet() TokenSet {
	return TokenSet{s.AccessToken, s.RefreshToken, s.IDToken, s.ProofKey, s.RefreshKey}
}

func (f *Facts) document(tokens TokenSet) *Session {
	s := &Session{
		Public: f.Public, Meta: f.Meta,
		AccessToken: tokens.Access, RefreshToken: tokens.Refresh, IDToken: tokens.ID, ProofKey: tokens.ProofKey, RefreshKey: tokens.RefreshKey,
	}
	if f.exposed {
		s.ExposedToken = tokens.Access
	}
	if f.Partial() {
		s.Meta.Generation, s.Placeholder = f.Meta.Generation-1, placeholder
	}
	return s
}

// parse reads a sealed document. fromApp means that the Next.js app wrote it.
func parse(plaintext []byte) (s *Session, fromApp bool, err error) {
	s = new(Session)
	switch {
	case seal.Decode(plaintext, s) != nil:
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
