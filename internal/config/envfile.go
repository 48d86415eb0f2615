package config

import (
	"fmt"
	"regexp"
	"strings"
)

// The dotenv libraries silently expand a $ in a secret, keep no line numbers
// and quote the file in their errors, so this parser is our own.

var (
	assignment = regexp.MustCompile(`^(?:export\s+)?([A-Za-z_][\w.-]*)[\s\x{a0}]*=(.*)$`)
	// reference is what shells, Compose and Next.js replace, and docker run does not.
	reference      = regexp.MustCompile(`(?:^|[^\\])\$[\w{]`)
	inlineComment  = regexp.MustCompile(`\s#.*`)
	doubleUnescape = strings.NewReplacer(`\n`, "\n", `\r`, "\r", `\"`, `"`, `\$`, `$`, `\\`, `\`)
)

// parseEnvFile returns the variables of a dotenv file. What is merely doubtful
// is noted on the node, since most such files also hold the frontend's variables.
func parseEnvFile(path, text string, problems *Problems) map[string]*node {
	variables := map[string]*node{}
	lines := strings.Split(text, "\n")
	for i := 0; i < len(lines); i++ {
		line, place := strings.TrimSpace(lines[i]), fmt.Sprintf("%s:%d", path, i+1)
		if line == "" || line[0] == '#' {
			continue
		}
		match := assignment.FindStringSubmatch(line)
		if match == nil {
			problems.add(place, "", "expected NAME=value; a value of several lines needs quotes")
			continue
		}
		n := &node{name: match[1], place: place, file: path}
		extraLines, ok := readValue(n, match[2], lines[i+1:])
		if !ok {
			problems.at(n, "the quote is not closed")
			continue
		}
		i += extraLines
		n.text = strings.TrimSpace(n.text)
		earlier := variables[n.name]
		if earlier != nil && !earlier.blank() && earlier.text != n.text {
			n.problemIfUsed, n.reported = "has another value at "+earlier.place+"; keep one", true
		}
		if earlier == nil || !n.blank() {
			variables[n.name] = n
		}
	}
	return variables
}

func (n *node) blank() bool { return n.text == "" && n.problemIfUsed == "" }

func readValue(n *node, raw string, following []string) (extraLines int, ok bool) {
	value := strings.TrimSpace(raw)
	if value == "" || !strings.ContainsAny(value[:1], "\"'`") {
		n.text = inlineComment.ReplaceAllString(raw, "")
		n.noteReferences()
		n.text = strings.ReplaceAll(n.text, `\$`, "$")
		return 0, true
	}
	quote, value := value[0], value[1:]
	end := closingQuote(value, quote)
	for ; end < 0 && extraLines < len(following); extraLines++ {
		if end = closingQuote(following[extraLines], quote); end >= 0 {
			end += len(value) + 1
		}
		value += "\n" + following[extraLines]
	}
	if end < 0 {
		return 0, false
	}
	if n.text = value[:end]; quote == '"' {
		n.noteReferences()
		n.text = doubleUnescape.Replace(n.text)
	}
	rest := strings.TrimSpace(value[end+1:])
	if rest != "" && rest[0] != '#' {
		n.problemIfUsed = "has text after its closing quote"
		// If that quote opened a later line's value, this one was never closed.
		return 0, extraLines == 0
	}
	return extraLines, true
}

func closingQuote(text string, quote byte) int {
	for i := 0; i < len(text); i++ {
		if text[i] == quote {
			return i
		}
		if text[i] == '\\' && quote == '"' {
			i++
		}
	}
	return -1
}

func (n *node) noteReferences() {
	if reference.MatchString(n.text) {
		n.problemIfUsed = "has a $ that some tools read as a variable; write the value out in single quotes, or use a _FILE variable"
	}
}
