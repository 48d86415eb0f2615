package session

import (
	"iter"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/gorilla/sessions"

	"github.com/portner/portner/session/iron"
)

// net/http silently drops a cookie with a colon in its name, as three of ours
// have, and alters other people's odd ones. So this file handles raw headers.

const (
	maxCookieSize = 4096
	maxParts      = 4
	// maxJoins bounds the work that repeated part names can cause.
	maxJoins = 64
)

type cookie struct {
	name, value string
	raw         string
}

// cookieList is a request's cookies, in order and with repeats.
type cookieList []cookie

func parseCookies(header string) cookieList {
	cookies := make(cookieList, 0, min(strings.Count(header, ";")+1, 32))
	for raw := range strings.SplitSeq(header, ";") {
		if raw = trimBlanks(raw); raw != "" {
			name, value, _ := strings.Cut(raw, "=")
			cookies = append(cookies, cookie{trimBlanks(name), trimBlanks(value), raw})
		}
	}
	return cookies
}

func trimBlanks(text string) string { return strings.Trim(text, " \t") }

func (j cookieList) has(name, value string) bool {
	return slices.ContainsFunc(j, func(c cookie) bool { return c.name == name && c.value == value })
}

// values yields each value sent under name, then each seal that its parts join to.
func (j cookieList) values(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		inParts := false
		for _, c := range j {
			if c.name == name && !yield(c.value) {
				return
			}
			inParts = inParts || isPart(c.name, name)
		}
		if inParts {
			budget := maxJoins
			j.join(name, 0, "", &budget, yield)
		}
	}
}

// join tries each candidate for a part. It stops at a seal's suffix, so parts
// left over from a longer seal do no harm.
func (j cookieList) join(name string, part int, head string, budget *int, yield func(string) bool) bool {
	wanted := partName(name, part)
	for _, c := range j {
		if c.name != wanted || part == 0 && !strings.HasPrefix(c.value, iron.Prefix) {
			continue
		}
		if *budget--; *budget < 0 {
			return false
		}
		if joined := head + c.value; strings.HasSuffix(joined, iron.Suffix) {
			if !yield(joined) {
				return false
			}
		} else if part+1 < maxParts && !j.join(name, part+1, joined, budget, yield) {
			return false
		}
	}
	return true
}

func partName(name string, part int) string { return name + "." + strconv.Itoa(part) }

func isPart(name, whole string) bool {
	rest, ok := strings.CutPrefix(name, whole)
	return ok && len(rest) == 2 && rest[0] == '.' && '0' <= rest[1] && rest[1] <= '9'
}

// change sets a cookie, or deletes it when MaxAge is negative.
type change struct {
	name, value string
	options     sessions.Options
}

func (c change) deletes() bool { return c.options.MaxAge < 0 }

// line is the Set-Cookie header. Only the attributes come from net/http.
func (c change) line() string {
	attributes := strings.TrimPrefix(sessions.NewCookie("x", "", &c.options).String(), "x=")
	return c.name + "=" + c.value + attributes
}

// split cuts a cookie that browsers would refuse into numbered parts. It
// returns nil if the parts would be too many.
func (c change) split() []change {
	overhead := len(c.line()) - len(c.value)
	if overhead+len(c.value) <= maxCookieSize {
		return []change{c}
	}
	room := maxCookieSize - overhead - len(".0")
	if len(c.value) > room*maxParts {
		return nil
	}
	var parts []change
	for start := 0; start < len(c.value); start += room {
		parts = append(parts, change{partName(c.name, len(parts)), c.value[start:min(start+room, len(c.value))], c.options})
	}
	return parts
}

// DropOwnCookies is Jar.DropOwnCookies for a site with the default names.
func DropOwnCookies(header http.Header) { (&Jar{names: namesFor(CookieName)}).DropOwnCookies(header) }

// DropOwnCookies removes from a response whatever would set one of Portner's cookies.
func (j *Jar) DropOwnCookies(header http.Header) {
	if header["Set-Cookie"] == nil {
		return
	}
	lines := slices.DeleteFunc(header["Set-Cookie"], func(line string) bool {
		// A browser sends a nameless "=go-session=x" back as "go-session=x".
		cookies := parseCookies(strings.TrimLeft(line, "= \t"))
		return len(cookies) > 0 && j.names.isOwn(cookies[0].name)
	})
	if header["Set-Cookie"] = lines; len(lines) == 0 {
		delete(header, "Set-Cookie")
	}
}
