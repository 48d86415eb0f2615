package session

import (
	"strings"
	"time"

	"github.com/portner/portner/session/iron"
)

// sessionCookie is a session's cookie that a browser holds, or is about to. It is the Vault of a whole cookie.
type sessionCookie struct {
	seal  string
	facts *Facts
}

func (c *Cookies) hold(seal string, found *opened) *sessionCookie {
	sc := &sessionCookie{seal: seal}
	sc.facts = found.facts.In(sc)
	sc.facts.cookie, sc.facts.browser = found, c
	return sc
}

// says reports whether f is the cookie's session, as it is or as the ledger completed it.
func (sc *sessionCookie) says(f *Facts) bool {
	return f == sc.facts || f != nil && f.cookie != nil && f.cookie == sc.facts.cookie
}

func (sc *sessionCookie) Keeping() Keeping { return NotKept }

// Open reads only what the browser sent, so it is safe in work that outlives the request.
func (sc *sessionCookie) Open() (TokenSet, error) {
	if sc.facts.Partial() {
		return TokenSet{}, ErrOutOfReach
	}
	// With no clock, since a seal that was good when the request came stays so.
	plain, err := iron.Open(sc.seal, sc.facts.browser.Jar.store.sessions, time.Time{})
	if err != nil {
		return TokenSet{}, ErrLost
	}
	document, _, err := parse(plain.Plaintext)
	if err != nil {
		return TokenSet{}, ErrLost
	}
	return document.tokenSet(), nil
}

type sealedIDToken struct {
	Session string `json:"session"`
	Token   string `json:"id_token"`
}

// idToken has a cookie of its own, which the frontend never gets.
func (c *Cookies) idToken(s *Facts) string {
	for seal := range c.Jar.sent.values(c.Jar.names.idToken) {
		var sealed sealedIDToken
		if c.Jar.store.idTokens.Open(seal, &sealed) && sealed.Session == s.Meta.ID {
			return sealed.Token
		}
	}
	return c.bareIDToken(s)
}

// bareIDToken finds an ID token as the app wrote it. Nothing vouches for it, so it
// counts only for the app's sessions, where it is just handed back as a hint.
func (c *Cookies) bareIDToken(s *Facts) string {
	if sent := c.Sent(); sent == nil || !sent.TakenOver() || sent.Meta.ID != s.Meta.ID {
		return ""
	}
	var bare string
	for _, sent := range c.Jar.sent {
		switch {
		case isForm(sent.name, c.Jar.names.idToken) && strings.HasPrefix(sent.value, iron.Prefix):
			return ""
		case sent.name == c.Jar.names.idToken && strings.Count(sent.value, ".") == 2:
			bare = sent.value
		}
	}
	return bare
}
