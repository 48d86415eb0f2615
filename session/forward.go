package session

import (
	"net/http"
	"slices"
	"strings"
)

// Header returns the Cookie header of a browser that has taken the changes and
// holds the session s. The frontend opens the session itself, so it gets that
// one alone, and in one piece, since iron-session cannot join parts. The cookies
// in without are left out, and so are those that only Portner can read.
func (c *Cookies) Header(s *Facts, without []http.Cookie) string {
	if c.holds(s) && len(without) == 0 {
		return c.rewritten()
	}
	view := *c
	view.Jar.changes = slices.Clone(c.Jar.changes)
	if !view.holds(s) && view.Set(s) != nil {
		view.Clear()
	}
	for _, cookie := range without {
		view.Jar.Delete(cookie.Name)
	}
	return view.rewritten()
}

func (c *Cookies) holds(s *Facts) bool {
	if c.next == nil {
		return s == nil
	}
	return c.next.says(s)
}

func (c *Cookies) rewritten() string {
	if header, ok := c.tidy(); ok {
		return header
	}
	var header strings.Builder
	add := func(pieces ...string) {
		if header.Len() > 0 {
			header.WriteString("; ")
		}
		for _, piece := range pieces {
			header.WriteString(piece)
		}
	}
	if c.next != nil {
		header.Grow(len(c.next.seal) + 256) // The others are usually few and small.
		add(c.Jar.names.session+"=", c.next.seal)
	}
	for _, sent := range c.Jar.sent {
		changed := slices.ContainsFunc(c.Jar.changes, func(ch change) bool { return ch.name == sent.name })
		if !changed && !isForm(sent.name, c.Jar.names.session) && !c.stray(sent) {
			add(sent.raw)
		}
	}
	for _, ch := range c.Jar.changes {
		if !ch.deletes() && !isForm(ch.name, c.Jar.names.session) && !c.Jar.names.onlyOurs(ch.name) {
			add(ch.name, "=", ch.value)
		}
	}
	return header.String()
}

// tidy returns the header with no copy made, in the usual case: all can pass, but perhaps the ID token at its end.
func (c *Cookies) tidy() (header string, ok bool) {
	header, sent := c.Jar.header, c.Jar.sent
	if last := len(sent) - 1; last > 0 && sent[last].name == c.Jar.names.idToken {
		if before, found := strings.CutSuffix(header, sent[last].raw); found {
			header, sent = strings.TrimRight(before, "; \t"), sent[:last]
		}
	}
	return header, !c.Jar.Changed() && !slices.ContainsFunc(sent, c.stray) && (c.next == nil || sent.has(c.Jar.names.session, c.next.seal))
}

// stray reports whether a cookie is only ours, has one of the session's names without
// being the session's, or hides such a name where a laxer parser would find it.
func (c *Cookies) stray(sent cookie) bool {
	switch {
	case c.Jar.names.onlyOurs(sent.name):
		return true
	case !c.Jar.names.belongsToSession(sent.name):
		return c.Jar.names.belongsToSession(strings.TrimFunc(sent.name, func(r rune) bool { return r <= ' ' || r > '~' }))
	case c.next == nil:
		return true
	case sent.name == c.Jar.names.sessionType:
		return sent.value != c.next.facts.Type
	}
	return isForm(sent.name, c.Jar.names.session) && sent.value != c.next.seal
}
