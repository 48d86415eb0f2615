package rules

import (
	"iter"
	"maps"
	"slices"
	"strings"
)

// anySegment stands for a rule's *. No real segment can be a slash.
const anySegment = "/"

// tree holds rules by their segments, so a path meets only the rules that it names.
type tree struct {
	// rules cover all below them too, and exact do not.
	rules, exact []*Rule
	children     map[string]*tree
}

func (t *tree) add(segments []string, rule *Rule) {
	for _, segment := range segments {
		if t.children == nil {
			t.children = map[string]*tree{}
		}
		if t.children[segment] == nil {
			t.children[segment] = &tree{}
		}
		t = t.children[segment]
	}
	if rule.Exact {
		t.exact = append(t.exact, rule)
	} else {
		t.rules = append(t.rules, rule)
	}
}

// firstSegment splits /a/b into a and /b.
func firstSegment(path string) (segment, rest string) {
	path = strings.TrimPrefix(path, "/")
	if end := strings.IndexByte(path, '/'); end >= 0 {
		return path[:end], path[end:]
	}
	return path, ""
}

// exactly appends the rules that a path is under letter for letter.
func (t *tree) exactly(found Demands, path string) Demands {
	if found = append(found, t.rules...); path == "" || path == "/" {
		found = append(found, t.exact...)
	}
	if !strings.HasPrefix(path, "/") {
		return found
	}
	segment, rest := firstSegment(path)
	if child := t.children[segment]; child != nil {
		found = child.exactly(found, rest)
	}
	if child := t.children[anySegment]; child != nil && isOneSegment(segment) {
		found = child.exactly(found, rest)
	}
	return found
}

// covering appends the rules that a reading is under. The files that Next.js keeps for a page count as that page.
func (t *tree) covering(found Demands, reading string) Demands {
	found = append(found, t.rules...)
	segment, rest := firstSegment(reading)
	if len(t.exact) > 0 && !isOneSegment(segment) { // Such as index.html, which is this very page.
		found = append(found, t.exact...)
	}
	if segment == "" || len(t.children) == 0 {
		return found
	}
	for name := range pageNames(segment) {
		if child := t.children[name]; child != nil && name == segment {
			found = child.covering(found, rest)
		} else if child != nil {
			found = append(append(found, child.rules...), child.exact...)
		}
	}
	if child := t.children[anySegment]; child != nil {
		if found = child.covering(found, rest); strings.HasSuffix(segment, ".segments") { // A page's folder.
			found = append(found, child.exact...)
		}
	}
	return found
}

// places says where in a reading each name stands, in rising order.
type places map[string][]int

func placesIn(reading string) places {
	all := places{}
	for i, segment := range strings.Split(reading, "/") {
		if end := strings.IndexAny(segment, ";?#\x00"); end >= 0 {
			segment = segment[:end]
		}
		for name := range pageNames(segment) {
			all[name] = append(all[name], i)
		}
	}
	return all
}

// remaining appends the rules that a reading could come under if some of its segments and
// ;parameters were dropped, going by its places from start on. A * may be what was dropped.
func (t *tree) remaining(found Demands, in places, start int) Demands {
	found = append(append(found, t.rules...), t.exact...)
	for name := range fewerKeys(t.children, in) {
		at := in[name]
		if next, _ := slices.BinarySearch(at, start); next < len(at) && t.children[name] != nil {
			found = t.children[name].remaining(found, in, at[next]+1)
		}
	}
	if child := t.children[anySegment]; child != nil {
		found = child.remaining(found, in, start)
	}
	return found
}

func fewerKeys(children map[string]*tree, in places) iter.Seq[string] {
	if len(children) < len(in) {
		return maps.Keys(children)
	}
	return maps.Keys(in)
}
