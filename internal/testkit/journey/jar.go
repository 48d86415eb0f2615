package journey

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"
)

// Jar keeps cookies as a browser does. net/http's drops names with a colon.
type Jar struct {
	mu      sync.Mutex
	cookies []Cookie
}

// Cookie is a stored cookie.
type Cookie struct {
	http.Cookie
	host string
}

func (j *Jar) clone() *Jar { return &Jar{cookies: j.All()} }

// Set takes a Set-Cookie header. Like a browser, it ignores one over 4096 bytes.
func (j *Jar) Set(from *url.URL, line string) {
	name, rest, _ := strings.Cut(line, "=")
	parsed, err := http.ParseSetCookie("x=" + rest)
	if err != nil || len(line) > 4096 {
		return
	}
	next := Cookie{Cookie: *parsed, host: from.Hostname()}
	next.Name, next.Path = name, cmp.Or(next.Path, "/")
	if next.MaxAge != 0 {
		next.Expires = time.Now().Add(time.Duration(next.MaxAge) * time.Second)
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.cookies = append(slices.DeleteFunc(j.cookies, func(c Cookie) bool {
		return c.Name == name && c.Path == next.Path && cmp.Or(c.Domain, c.host) == cmp.Or(next.Domain, next.host)
	}), next)
}

// All returns the cookies that have not expired.
func (j *Jar) All() []Cookie {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(j.cookies), func(c Cookie) bool { return !c.Expires.IsZero() && !time.Now().Before(c.Expires) })
}

// Get returns a cookie by name; the zero Cookie if there is none.
func (j *Jar) Get(name string) Cookie {
	for _, c := range j.All() {
		if c.Name == name {
			return c
		}
	}
	return Cookie{}
}

// Names returns the sorted names that start with prefix, joined by spaces.
func (j *Jar) Names(prefix string) string {
	var names []string
	for _, c := range j.All() {
		if strings.HasPrefix(c.Name, prefix) {
			names = append(names, c.Name)
		}
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

// Drop forgets the cookies whose names start with prefix.
func (j *Jar) Drop(prefix string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.cookies = slices.DeleteFunc(j.cookies, func(c Cookie) bool { return strings.HasPrefix(c.Name, prefix) })
}

// Header returns the Cookie header for a request to u.
func (j *Jar) Header(u *url.URL) string {
	var pairs []string
	for _, c := range j.All() {
		reaches := c.host == u.Hostname() || c.Domain != "" && strings.HasSuffix("."+u.Hostname(), "."+c.Domain)
		if reaches && strings.HasPrefix(cmp.Or(u.Path, "/"), c.Path) && (!c.Secure || u.Scheme == "https") {
			pairs = append(pairs, c.Name+"="+c.Value)
		}
	}
	return strings.Join(pairs, "; ")
}
