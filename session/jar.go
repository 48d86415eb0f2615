package session

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gorilla/sessions"
)

// Jar is the cookies that a browser sent with one request, and the changes that the response will make.
type Jar struct {
	store   *Store
	names   *names
	header  string
	sent    cookieList
	changes []change
}

// Foreign returns other systems' cookies with the wanted names.
func (j *Jar) Foreign(wanted func(name string) bool) []http.Cookie {
	var foreign []http.Cookie
	for _, sent := range j.sent {
		if wanted(sent.name) && !j.names.isOwn(sent.name) {
			foreign = append(foreign, http.Cookie{Name: sent.name, Value: sent.value}) //nolint:gosec // Read, not set.
		}
	}
	return foreign
}

// ForeignHeader is Foreign as a Cookie header, with each cookie as the browser wrote it.
func (j *Jar) ForeignHeader(wanted func(name string) bool) string {
	var foreign []string
	for _, sent := range j.sent {
		if wanted(sent.name) && !j.names.isOwn(sent.name) {
			foreign = append(foreign, sent.raw)
		}
	}
	return strings.Join(foreign, "; ")
}

// Changed reports whether the response will set a cookie.
func (j *Jar) Changed() bool { return len(j.changes) > 0 }

// SetLibraryToken brings the browser to hold the site's library token.
func (j *Jar) SetLibraryToken(token string, expires time.Time) {
	if j.sent.has(j.names.library, token) {
		return
	}
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`",;\%`, r) }) {
		if token = url.PathEscape(token); j.sent.has(j.names.library, token) {
			return
		}
	}
	left := time.Until(expires)
	if left < time.Second {
		left = time.Minute // The token stays good for a while, and the CMS has no newer one.
	}
	j.put(change{j.names.library, token, j.options("/", left)})
}

// sentBackLife need only last until the browser has begun to follow a redirect.
const sentBackLife = 3 * time.Second

// NoteSentBack has the browser hold, for a moment, that it was redirected only to take its cookies.
func (j *Jar) NoteSentBack() { j.put(change{j.names.sentBack, "1", j.options("/", sentBackLife)}) }

// JustSentBack reports whether the browser holds that note.
func (j *Jar) JustSentBack() bool { return j.sent.has(j.names.sentBack, "1") }

// Delete removes a cookie that was set for the whole site.
func (j *Jar) Delete(name string) { j.put(change{name, "", j.options("/", -time.Second)}) }

func (j *Jar) deleteSent(matches func(name string) bool) {
	for _, sent := range j.sent {
		if matches(sent.name) {
			j.Delete(sent.name)
		}
	}
}

func (j *Jar) options(path string, life time.Duration) sessions.Options {
	options := j.store.options
	options.Path, options.MaxAge = path, int(life.Seconds())
	return options
}

func (j *Jar) put(next change) {
	j.changes = append(slices.DeleteFunc(j.changes, func(ch change) bool { return ch.name == next.name }), next)
}
