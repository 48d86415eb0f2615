package config

import (
	"cmp"
	"iter"
	"maps"
	"net"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/portner/portner/internal/outside"
)

// scope reads typed values from layers, of which the first to have a key wins.
// A bad value is reported and read as the zero value, so that reading goes on.
type scope struct {
	*loader
	layers []*node
	// owner is the entry being read; nil at the top of the file.
	owner *node
	// reading is the setting being read, which has the default and the choices.
	reading setting
}

func (l *loader) in(n *node) scope { return scope{loader: l, layers: []*node{n}, owner: n} }

func (l *loader) within(n *node, known []string) scope {
	if n.fields == nil {
		l.problems.at(n, "expected keys such as %s", known[0])
	}
	l.problems.unknownKeys(n, known)
	return l.in(n)
}

// find returns a key's value, or the content of the file that its twin names.
func (s scope) find(key string) *node {
	direct, twin := s.written(key)
	if twin == nil {
		return direct
	}
	if direct != nil {
		s.problems.at(direct, "%s is set too; keep one", twin.name)
		return direct
	}
	content := *twin
	text, err := readText(twin.path())
	if content.text, content.standsIn = strings.TrimSpace(text), true; err != nil {
		s.problems.at(twin, "%v", err)
	} else if content.text == "" {
		s.problems.at(twin, "the file is empty")
	}
	return &content
}

// written returns a key and its twin from the first layer that has either.
func (s scope) written(key string) (direct, twin *node) {
	for _, layer := range s.layers {
		if direct, twin = layer.fields[key], layer.fields[key+"_file"]; direct != nil || twin != nil {
			break
		}
	}
	return direct, twin
}

func (n *node) path() string {
	if n.file == "" || filepath.IsAbs(n.text) {
		return n.text
	}
	return filepath.Join(filepath.Dir(n.file), n.text)
}

// has is false for an empty text, with which a site turns off what it would inherit.
func (s scope) has(key string) bool {
	n := s.find(key)
	return n != nil && (n.text != "" || n.items != nil || n.fields != nil || n.standsIn)
}

// mentions is has for a setting that is not in use, whose file must not be read.
func (s scope) mentions(key string) bool {
	direct, twin := s.written(key)
	return cmp.Or(direct, twin, &node{}).text != ""
}

func (s scope) fail(key, format string, args ...any) {
	s.problems.at(cmp.Or(s.find(key), s.owner, &node{}), format, args...)
}

func (s scope) require(why string, keys ...string) {
	for _, key := range keys {
		if !s.has(key) {
			s.problems.at(cmp.Or(s.owner, &node{}), "%s is missing: %s", bothNames(key), why)
		}
	}
}

func (s scope) text(key string) string {
	n := cmp.Or(s.find(key), &node{})
	if n.items != nil || n.fields != nil {
		s.problems.at(n, "expected a single value")
	}
	if n.text == "" && key == s.reading.key {
		return s.reading.fallback
	}
	return n.text
}

// list reads a YAML list, or a text cut at commas and line ends.
func (s scope) list(key string) []string {
	n := cmp.Or(s.find(key), &node{})
	values := strings.FieldsFunc(n.text, func(r rune) bool { return r == ',' || r == '\n' })
	for _, item := range n.items {
		values = append(values, item.text)
	}
	if n.fields != nil || slices.ContainsFunc(n.items, func(item *node) bool { return item.items != nil || item.fields != nil }) {
		s.problems.at(n, "expected a list of values")
	}
	for i := range values {
		values[i] = strings.TrimSpace(values[i])
	}
	return slices.DeleteFunc(values, isEmpty)
}

// words is list for values that hold no spaces.
func (s scope) words(key string) []string { return strings.Fields(strings.Join(s.list(key), " ")) }

// mapping returns the keys and values below key; none if it is unset.
func (s scope) mapping(key string) *node {
	n := cmp.Or(s.find(key), newMapping())
	if n.text != "" || len(n.items) > 0 {
		s.problems.at(n, "expected lines of the form name: value")
	}
	return n
}

// entries yields the named entries below key, in the order that they are written.
func (s scope) entries(key string) iter.Seq2[string, *node] {
	entries := s.mapping(key)
	for _, name := range slices.Sorted(maps.Keys(entries.empty)) {
		s.problems.at(entries.empty[name], "has no settings; indent them below it")
	}
	return func(yield func(string, *node) bool) {
		for _, name := range entries.order {
			if !yield(name, entries.fields[name]) {
				return
			}
		}
	}
}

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
