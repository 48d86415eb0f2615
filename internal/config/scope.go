package config

import (
	"cmp"
	"iter"
	"maps"
	"path/filepath"
	"slices"
	"strings"
)

// scope reads typed values from layers, of which the first to have a key wins.
// A bad value is reported and read as the zero value, so that reading goes on.
// It knows no section: each is a function that is given a scope, such as readSite or readRules.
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
	if content.text, content.reported = strings.TrimSpace(text), true; err != nil {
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
	return n != nil && (n.text != "" || n.items != nil || n.fields != nil || n.reported)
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

// twinName is the name of a key's twin, as a variable if the key was given as one.
func (s scope) twinName(key string) string {
	if name := s.find(key).name; name == strings.ToUpper(name) {
		return strings.TrimSuffix(name, "_FILE") + "_FILE"
	}
	return key + "_file"
}
