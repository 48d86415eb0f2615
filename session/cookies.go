package session

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gorilla/sessions"

	"github.com/portner/portner/session/iron"
)

const (
	typeCookie    = CookieName + ":type"
	idTokenCookie = CookieName + ":id_token"
	libraryCookie = "go-tokens:library-token"
	// ownPrefix starts the cookies that the Next.js app knows nothing of.
	ownPrefix = "portner-"
)

func isOwn(name string) bool {
	return belongsToSession(name) || name == libraryCookie || strings.HasPrefix(name, ownPrefix)
}

func belongsToSession(name string) bool {
	return isForm(name, CookieName) || isForm(name, idTokenCookie) || name == typeCookie
}

// isForm reports whether name is the cookie called whole, or a part of it.
func isForm(name, whole string) bool { return name == whole || isPart(name, whole) }

// Cookies is what a browser sent with one request, and the changes that the
// response will make.
type Cookies struct {
	store    *Store
	header   string
	jar      jar
	found    []*opened // the sessions sent, newest first
	next     *opened   // the session after the changes
	changes  []change
	retiring []string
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

// Foreign returns other systems' cookies with the wanted names.
func (c *Cookies) Foreign(wanted func(name string) bool) []http.Cookie {
	var foreign []http.Cookie
	for _, sent := range c.jar {
		if wanted(sent.name) && !isOwn(sent.name) {
			foreign = append(foreign, http.Cookie{Name: sent.name, Value: sent.value}) //nolint:gosec // Read, not set.
		}
	}
	return foreign
}

// Changed reports whether the response will set a cookie.
func (c *Cookies) Changed() bool { return len(c.changes) > 0 }

// SetSession brings the browser to hold s, with as few changes as it can. A nil
// s deletes whatever is left of a session. After an error nothing has changed.
func (c *Cookies) SetSession(s *Session) error {
	switch {
	case s == nil:
		c.KeepSession()
		c.next = nil
		c.deleteSent(belongsToSession)
		return nil
	case s == c.Sent() && !c.found[0].outdated && c.bareIDToken() == "":
		c.KeepSession()
		if !c.jar.has(typeCookie, s.Type) {
			c.setType(s.Type)
		}
		return nil
	}
	return c.writeSession(s)
}

// KeepSession takes back all changes to the session's cookies.
func (c *Cookies) KeepSession() {
	c.changes = slices.DeleteFunc(c.changes, func(ch change) bool { return belongsToSession(ch.name) })
	if c.next = nil; len(c.found) > 0 {
		c.next = c.found[0]
	}
}

// ClearSession deletes the session's cookies, also those that were not sent.
func (c *Cookies) ClearSession() {
	_ = c.SetSession(nil) // Deleting cannot fail.
	for _, name := range []string{CookieName, typeCookie, idTokenCookie} {
		c.Delete(name)
	}
}

type sealedIDToken struct {
	Session string `json:"session"`
	Token   string `json:"id_token"`
}

func (c *Cookies) writeSession(s *Session) error {
	seal, parts, err := c.store.seal(s)
	if err != nil {
		return err
	}
	if idToken := c.WithIDToken(s).IDToken; idToken != "" {
		sealed, err := c.store.idTokens.seal(sealedIDToken{s.Meta.ID, idToken}, Lifetime)
		if err != nil {
			return err
		}
		// An ID token too large to keep costs only the hint at logout.
		parts = append(parts, change{idTokenCookie, sealed, c.store.options}.split()...)
	}

	_ = c.SetSession(nil)
	for _, part := range parts {
		c.put(part)
	}
	c.setType(s.Type)
	c.next = &opened{session: s, seal: seal}
	return nil
}

func (c *Cookies) setType(sessionType string) {
	readable := c.store.options
	readable.HttpOnly = false
	c.put(change{typeCookie, sessionType, readable})
}

// WithIDToken returns s with its ID token, if the browser holds one for it.
func (c *Cookies) WithIDToken(s *Session) *Session {
	if s.IDToken != "" {
		return s
	}
	full := *s
	for seal := range c.jar.values(idTokenCookie) {
		var sealed sealedIDToken
		if c.store.idTokens.open(seal, &sealed) && sealed.Session == s.Meta.ID {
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
	for _, sent := range c.jar {
		switch {
		case isForm(sent.name, idTokenCookie) && strings.HasPrefix(sent.value, iron.Prefix):
			return ""
		case sent.name == idTokenCookie && strings.Count(sent.value, ".") == 2:
			bare = sent.value
		}
	}
	return bare
}

// SetLibraryToken brings the browser to hold the site's library token.
func (c *Cookies) SetLibraryToken(token string, expires time.Time) {
	if c.jar.has(libraryCookie, token) {
		return
	}
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`",;\%`, r) }) {
		if token = url.PathEscape(token); c.jar.has(libraryCookie, token) {
			return
		}
	}
	left := time.Until(expires)
	if left < time.Second {
		left = time.Minute // The token stays good for a while, and the CMS has no newer one.
	}
	c.put(change{libraryCookie, token, c.options("/", left)})
}

// Delete removes a cookie that was set for the whole site.
func (c *Cookies) Delete(name string) { c.put(change{name, "", c.options("/", -time.Second)}) }

func (c *Cookies) deleteSent(matches func(name string) bool) {
	for _, sent := range c.jar {
		if matches(sent.name) {
			c.Delete(sent.name)
		}
	}
}

func (c *Cookies) options(path string, life time.Duration) sessions.Options {
	options := c.store.options
	options.Path, options.MaxAge = path, int(life.Seconds())
	return options
}

func (c *Cookies) put(next change) {
	c.changes = append(slices.DeleteFunc(c.changes, func(ch change) bool { return ch.name == next.name }), next)
}
