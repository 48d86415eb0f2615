package session

import (
	"slices"
	"strings"

	"github.com/portner/portner/session/iron"
)

// Cookies is the session's cookies in a Jar: the seal, its type, and the ID token.
type Cookies struct {
	Jar   Jar
	found []*opened // the sessions sent, newest first
	next  *opened   // the session after the changes
}

// Sent returns the session that the browser sent, or nil.
func (c *Cookies) Sent() *Session {
	if len(c.found) == 0 {
		return nil
	}
	return c.found[0].session
}

// Next returns the session that the browser will hold after the changes, or nil.
func (c *Cookies) Next() *Session {
	if c.next == nil {
		return nil
	}
	return c.next.session
}

// AllSent returns every session that the browser sent. Rarely, it is more than one.
func (c *Cookies) AllSent() []*Session {
	all := make([]*Session, len(c.found))
	for i, found := range c.found {
		all[i] = found.session
	}
	return all
}

// Set brings the browser to hold s, with as few changes as it can. A nil
// s deletes whatever is left of a session. After an error nothing has changed.
func (c *Cookies) Set(s *Session) error {
	switch {
	case s == nil:
		if sent := c.Sent(); sent != nil && !c.Jar.store.merelyRanOut(sent) {
			c.noteEnd()
		}
		c.deleteSent()
		return nil
	case c.upToDate(s):
		c.Revert()
		if !c.Jar.sent.has(c.Jar.names.sessionType, s.Type) {
			c.setType(s.Type)
		}
		return nil
	}
	return c.writeSession(s)
}

// upToDate reports whether the browser has sent s in the form that it would be written in.
func (c *Cookies) upToDate(s *Session) bool {
	if len(c.found) == 0 || !c.found[0].standsFor(s) || c.found[0].outdated {
		return false
	}
	return s == c.Sent() && c.bareIDToken() == "" || c.Jar.store.shortens(s)
}

// Revert takes back all changes to the session's cookies.
func (c *Cookies) Revert() {
	c.Jar.changes = slices.DeleteFunc(c.Jar.changes, func(ch change) bool { return c.Jar.names.belongsToSession(ch.name) })
	if c.next = nil; len(c.found) > 0 {
		c.next = c.found[0]
	}
}

// Clear deletes the session's cookies, also those that were not sent.
func (c *Cookies) Clear() {
	c.noteEnd()
	c.Jar.DropFailure() // It may speak of this session.
	c.deleteSent()
	for _, name := range []string{c.Jar.names.session, c.Jar.names.sessionType, c.Jar.names.idToken} {
		c.Jar.Delete(name)
	}
}

func (c *Cookies) deleteSent() {
	c.Revert()
	c.next = nil
	c.Jar.deleteSent(c.Jar.names.belongsToSession)
}

type sealedIDToken struct {
	Session string `json:"session"`
	Token   string `json:"id_token"`
}

func (c *Cookies) writeSession(s *Session) error {
	written := s
	if c.Jar.store.shortens(s) {
		written = c.Jar.store.shortened(s)
	}
	seal, parts, err := c.Jar.store.seal(written)
	if err != nil {
		return err
	}
	var idTokenParts []change
	if idToken := c.WithIDToken(s).IDToken; idToken != "" && !written.Short() {
		sealed, err := c.Jar.store.idTokens.Seal(sealedIDToken{s.Meta.ID, idToken}, Lifetime)
		if err != nil {
			return err
		}
		// An ID token too large to keep costs only the hint at logout.
		idTokenParts = change{c.Jar.names.idToken, sealed, c.Jar.store.options}.split()
	}

	c.noteLogin(s)
	c.deleteSent()
	for _, part := range parts {
		c.Jar.put(part)
	}
	c.setType(s.Type)
	for _, part := range idTokenParts { // Last, where tidy can cut it off.
		c.Jar.put(part)
	}
	c.next = &opened{session: s, seal: seal}
	return nil
}

func (c *Cookies) setType(sessionType string) {
	readable := c.Jar.store.options
	readable.HttpOnly = false
	c.Jar.put(change{c.Jar.names.sessionType, sessionType, readable})
}

// WithIDToken returns s with its ID token, if the browser holds one for it.
func (c *Cookies) WithIDToken(s *Session) *Session {
	if s.IDToken != "" {
		return s
	}
	full := *s
	for seal := range c.Jar.sent.values(c.Jar.names.idToken) {
		var sealed sealedIDToken
		if c.Jar.store.idTokens.Open(seal, &sealed) && sealed.Session == s.Meta.ID {
			full.IDToken = sealed.Token
			return &full
		}
	}
	if sent := c.Sent(); sent != nil && sent.Meta.ID == s.Meta.ID {
		full.IDToken = c.bareIDToken()
	}
	return &full
}

// bareIDToken finds an ID token as the app wrote it. Nothing vouches for it, so it
// counts only for the app's sessions, where it is just handed back as a hint.
func (c *Cookies) bareIDToken() string {
	if s := c.Sent(); s == nil || !s.TakenOver() {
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
