package session

import "slices"

// Cookies is the session's cookies in a Jar: the seal, its type, and the ID token.
type Cookies struct {
	Jar   Jar
	found []*sessionCookie // the sessions sent, newest first
	next  *sessionCookie   // the session after the changes
}

// Sent returns the session that the browser sent, or nil.
func (c *Cookies) Sent() *Facts {
	if len(c.found) == 0 {
		return nil
	}
	return c.found[0].facts
}

// Next returns the session that the browser will hold after the changes, or nil.
func (c *Cookies) Next() *Facts {
	if c.next == nil {
		return nil
	}
	return c.next.facts
}

// AllSent returns every session that the browser sent. Rarely, it is more than one.
func (c *Cookies) AllSent() []*Facts {
	all := make([]*Facts, len(c.found))
	for i, found := range c.found {
		all[i] = found.facts
	}
	return all
}

// Set brings the browser to hold s, with as few changes as it can. A nil
// s deletes whatever is left of a session. After an error nothing has changed.
func (c *Cookies) Set(s *Facts) error {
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
func (c *Cookies) upToDate(s *Facts) bool {
	if len(c.found) == 0 || !c.found[0].says(s) || s.cookie.outdated {
		return false
	}
	return s == c.Sent() && c.bareIDToken(s) == "" || c.Jar.store.shortens(s)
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

func (c *Cookies) writeSession(s *Facts) error {
	document, err := c.Jar.store.documentOf(s)
	if err != nil {
		return err
	}
	seal, parts, err := c.Jar.store.seal(document)
	if err != nil {
		return err
	}
	if document.IDToken == "" && !document.Short() {
		document.IDToken = c.idToken(s) // The session may have been refreshed by the frontend's request, which has no ID token cookie.
	}
	var idTokenParts []change
	if document.IDToken != "" {
		sealed, err := c.Jar.store.idTokens.Seal(sealedIDToken{s.Meta.ID, document.IDToken}, Lifetime)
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
	for _, part := range idTokenParts { // Browsers send cookies in this order, and tidy can cut off the last one without copying.
		c.Jar.put(part)
	}
	c.next = &sessionCookie{seal: seal, facts: s}
	return nil
}

func (c *Cookies) setType(sessionType string) {
	readable := c.Jar.store.options
	readable.HttpOnly = false
	c.Jar.put(change{c.Jar.names.sessionType, sessionType, readable})
}
