package config

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// node is a value as the operator wrote it: a text, a list or a mapping.
// Scalars stay text, so 0101 is not octal and "no" is not yet false.
type node struct {
	name, place string
	// file is where the value stands; paths in it start from that file's folder.
	file string
	// problemIfUsed is not reported for a variable that no setting reads.
	problemIfUsed string
	// reported means that the text is empty because of a problem that has been reported, so it must not be called missing too.
	reported bool
	// unset is a ${VARIABLE} in it that has no value.
	unset string

	text   string
	items  []*node
	fields map[string]*node
	order  []string
	empty  map[string]*node
}

func newMapping() *node { return &node{fields: map[string]*node{}} }

func (n *node) set(key string, value *node) {
	if n.fields == nil {
		return // It is no mapping, which whoever reads it reports.
	}
	if n.fields[key] == nil {
		n.order = append(n.order, key)
	}
	n.fields[key] = value
}

// remove takes keys away, with their twins.
func (n *node) remove(keys ...string) {
	for _, key := range keys {
		for _, name := range []string{key, key + "_file"} {
			delete(n.fields, name)
			delete(n.empty, name)
			n.order = slices.DeleteFunc(n.order, func(other string) bool { return other == name })
		}
	}
}

// maxNodes stops aliases that refer to themselves or multiply without end.
const maxNodes = 100_000

var (
	placeholder  = regexp.MustCompile(`\$?\$\{[^}]*\}`)
	bareVariable = regexp.MustCompile(`^\$[A-Z][A-Z0-9_]*$`)
	unquotedStar = regexp.MustCompile(`[ \[,]\*@`)
	quotedText   = regexp.MustCompile(` '[^']{2,}'`)
)

// readYAML returns nil for an empty file.
func (l *loader) readYAML(path string) (*node, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	root, err := onlyDocument(text)
	if err != nil {
		// The parser quotes a value that starts with *, and that may be a secret.
		return nil, errors.New(quotedText.ReplaceAllString(strings.TrimPrefix(err.Error(), "yaml: "), "") + likelyCause(text))
	}
	top := l.convert(root, "", path, root.Line)
	switch {
	case l.nodes > maxNodes:
		return nil, errors.New("its aliases expand without end")
	case top != nil && top.fields == nil:
		return nil, errors.New("expected lines of the form key: value")
	}
	return top, nil
}

// likelyCause names what copying and pasting leaves, which the parser's message does not.
func likelyCause(text string) string {
	for i, line := range strings.Split(text, "\n") {
		switch {
		case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
			return fmt.Sprintf("; line %d is indented with a tab, and YAML needs spaces", i+1)
		case unquotedStar.MatchString(line):
			return fmt.Sprintf("; on line %d, a value that starts with *@ needs quotes", i+1)
		case strings.HasPrefix(line, "```"):
			return fmt.Sprintf("; line %d is a Markdown fence", i+1)
		case strings.Contains(line, ":\u00a0") || strings.HasPrefix(line, "\u00a0"):
			return fmt.Sprintf("; line %d has a no-break space", i+1)
		}
	}
	return ""
}

// onlyDocument passes over empty documents, such as a last line of --- makes.
func onlyDocument(text string) (*yaml.Node, error) {
	root, decoder := &yaml.Node{Tag: "!!null"}, yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, err
		case document.Content[0].Tag == "!!null":
		case root.Tag != "!!null":
			return nil, fmt.Errorf("line %d: a second document; remove the ---", document.Line)
		default:
			root = document.Content[0]
		}
	}
}

// convert returns nil for a null.
func (l *loader) convert(from *yaml.Node, name, path string, line int) *node {
	if l.nodes++; l.nodes > maxNodes || len(name) > 500 {
		l.nodes = maxNodes + 1
		return nil
	}
	if from.Kind == yaml.AliasNode {
		return l.convert(from.Alias, name, path, line)
	}
	n := &node{name: name, place: fmt.Sprintf("%s:%d", path, line), file: path}
	switch {
	case from.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(from.Tag, "!!"):
		l.problems.at(n, "a value that starts with ! needs quotes")
	case from.Tag == "!!null":
		return nil
	case from.Kind == yaml.ScalarNode:
		n.text = strings.TrimSpace(l.expand(n, from.Value))
	case from.Kind == yaml.SequenceNode:
		n.items = []*node{}
		for i, item := range from.Content {
			if converted := l.convert(item, fmt.Sprintf("%s[%d]", name, i), path, item.Line); converted != nil {
				n.items = append(n.items, converted)
			}
		}
	default:
		l.convertMapping(from, n)
	}
	return n
}

func (l *loader) convertMapping(from *yaml.Node, n *node) {
	n.fields, n.empty = map[string]*node{}, map[string]*node{}
	var merged []*node
	for i := 0; i < len(from.Content); i += 2 {
		key, value := from.Content[i], from.Content[i+1]
		if key.Tag == "!!merge" {
			if other := l.convert(value, n.name, n.file, value.Line); other != nil {
				merged = append(append(merged, other), other.items...)
			}
			continue
		}
		field := strings.TrimSpace(key.Value)
		converted := l.convert(value, strings.TrimPrefix(n.name+"."+field, "."), n.file, key.Line)
		if converted == nil {
			l.noteEmpty(n, field, key)
			continue
		}
		if earlier := n.fields[field]; earlier != nil {
			l.problems.at(converted, "is also at %s; keep one", earlier.place)
		}
		n.set(field, converted)
	}
	for _, other := range merged {
		for _, field := range other.order {
			if n.fields[field] == nil {
				n.set(field, other.fields[field])
			}
		}
	}
}

// noteEmpty records a key with no value. It is unset, but may be misspelt or,
// like `color: #fff`, have lost its value to a comment.
func (l *loader) noteEmpty(parent *node, field string, key *yaml.Node) {
	empty := &node{name: strings.TrimPrefix(parent.name+"."+field, "."), place: fmt.Sprintf("%s:%d", parent.file, key.Line)}
	if comment := key.LineComment; len(comment) > 1 && comment[1] != ' ' {
		l.problems.at(empty, "a value that starts with # needs quotes")
	}
	parent.empty[field] = empty
}

func (l *loader) reportUnset(n *node) { l.problems.at(n, "%s is not set", n.unset) }

// expand runs after parsing, so that no variable's value can change the file's structure.
func (l *loader) expand(n *node, text string) string {
	if bareVariable.MatchString(text) {
		l.problems.at(n, "a variable is written with braces: ${NAME}")
	}
	return placeholder.ReplaceAllStringFunc(text, func(found string) string {
		if strings.HasPrefix(found, "$$") {
			return found[1:]
		}
		if variable := l.variable(found[2 : len(found)-1]); variable != nil {
			return variable.text
		}
		if n.unset = found; !l.forDev {
			l.reportUnset(n)
		}
		n.reported = true
		return ""
	})
}
