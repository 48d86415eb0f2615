package config

import (
	"cmp"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/portner/portner/internal/outside"
)

// The kinds of single value that any section may have.

func (s scope) choice(key string) string {
	value, allowed := strings.ToLower(s.text(key)), s.reading.choices
	if value != "" && !slices.Contains(allowed, value) {
		s.fail(key, "must be one of %s; did you mean %s?", strings.Join(allowed, ", "), nearest(value, allowed))
		return ""
	}
	return value
}

// chosen reads a choice between two as whether it is this one.
func chosen(choice string) func(scope, string) bool {
	return func(s scope, key string) bool { return s.choice(key) == choice }
}

// Bool reads the spellings of true and false that people use.
func Bool(text string) (value, ok bool) {
	switch strings.ToLower(text) {
	case "true", "yes", "y", "on", "1":
		return true, true
	case "false", "no", "n", "off", "0":
		return false, true
	}
	return false, false
}

func (s scope) flag(key string) bool {
	text := cmp.Or(s.text(key), "false")
	value, ok := Bool(text)
	if !ok {
		s.fail(key, "%q is neither true nor false", text)
	}
	return value
}

func (s scope) turnedOff(key string) bool { return !s.flag(key) }

func (s scope) duration(key string) time.Duration {
	text := cmp.Or(s.text(key), "0")
	duration, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(text, " ", "")))
	if err != nil || duration < 0 {
		s.fail(key, "%q needs a number with s, m or h, such as 30m", text)
		return 0
	}
	return duration
}

func (s scope) address(key string) string {
	address := s.text(key)
	_, port, _ := net.SplitHostPort(address)
	if _, err := strconv.ParseUint(port, 10, 16); address != "" && err != nil {
		s.fail(key, "%q is not host:port, such as :8080 or 127.0.0.1:8080", address)
	}
	return address
}

// anyURL reads an http or https URL as it was written.
func (s scope) anyURL(key string) *url.URL {
	text := s.text(key)
	u, err := url.Parse(text)
	switch {
	case text == "":
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" || strings.ContainsFunc(text, unicode.IsSpace):
		s.fail(key, "expected a URL that starts with https:// or http://")
	case u.User != nil || u.Fragment != "":
		s.fail(key, "the URL must have no user name and no #fragment")
	default:
		u.Host = strings.ToLower(u.Host)
		return u
	}
	return nil
}

// endpoint reads the URL of an outside service, where a trailing slash can matter.
func (s scope) endpoint(key string) string {
	u := s.anyURL(key)
	if u == nil {
		return ""
	}
	if !outside.Secure(u) && !s.insecureAllowHTTP {
		s.fail(key, "needs https, unless it is on loopback or %s is set", bothNames("insecure_allow_http"))
	}
	return u.String()
}

// base reads the URL of an outside service that paths are added to.
func (s scope) base(key string) string {
	base := s.endpoint(key)
	if strings.Contains(base, "?") {
		s.fail(key, "the URL must have no ?query")
	}
	return strings.TrimRight(base, "/")
}

// localPath reads a path on the site, with or without a query.
func (s scope) localPath(key string) string {
	path := s.text(key)
	if _, err := url.Parse(path); err != nil || path[0] != '/' || strings.HasPrefix(path, "//") || strings.Contains(path, `\`) {
		s.fail(key, "%q is not a path on this site, such as %s", path, s.reading.fallback)
	}
	return path
}

// filePath starts a relative one from the folder of the file that has it.
func (s scope) filePath(key string) string {
	if s.text(key) == "" {
		return ""
	}
	return s.find(key).path()
}
