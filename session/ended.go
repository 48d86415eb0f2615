package session

import (
	"slices"
	"time"
)

// A provider's single sign-on can outlast our session. So where the chooser is
// skipped, the browser holds a note from a session's end until the next login.

// endedLife is the longest that browsers keep a cookie.
const endedLife = 400 * 24 * time.Hour

// Ended reports whether the browser's last session was ended, by this request or an earlier one.
func (c *Cookies) Ended() bool {
	name := c.Jar.names.ended
	return c.Jar.sent.has(name, "1") || slices.ContainsFunc(c.Jar.changes, func(ch change) bool { return ch.name == name })
}

func (c *Cookies) noteEnd() {
	if c.Jar.store.site.SkipChooser {
		c.Jar.put(change{c.Jar.names.ended, "1", c.Jar.options("/", endedLife)})
	}
}

// noteLogin removes the note for a new session. A refresh leaves it, since its answer may reach the browser after a logout's.
func (c *Cookies) noteLogin(s *Facts) {
	if sent := c.Sent(); sent == nil || sent.Key() != s.Key() {
		c.Jar.deleteSent(func(name string) bool { return name == c.Jar.names.ended })
	}
}

// merelyRanOut reports whether s is over, at a site that sets no limit of its own to a session.
func (s *Store) merelyRanOut(session *Facts) bool {
	return session.Over(time.Now()) && s.site.IdleTimeout == 0 && s.site.MaxSessionAge == 0
}
