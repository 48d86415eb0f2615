package headers

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/portner/portner/internal/claims"
)

// Claims names those that a site's headers have. A session keeps them as lines of a name, a space and the value as it is sent.
type Claims []string

// AtLogin returns what a new session keeps.
func (c Claims) AtLogin(all map[string]any) string {
	return c.lines(func(name string) string { return text(all, name) })
}

// AtRefresh returns what a session keeps after some claims have been read anew. The others stay as they were.
func (c Claims) AtRefresh(earlier string, read map[string]any) string {
	unread := func(name string) bool { _, known := read[name]; return !known }
	return c.lines(func(name string) string {
		was, now := kept(earlier, name), text(read, name)
		switch {
		case unread(name):
			return was
		case now != was && slices.ContainsFunc(claims.ToMatch(name), unread):
			return "" // A new address, with no word on whether it is verified.
		}
		return now
	})
}

func (c Claims) lines(valueOf func(name string) string) (lines string) {
	for _, name := range c {
		if value := valueOf(name); value != "" && name != "sub" {
			lines += name + " " + value + "\n"
		}
	}
	return lines
}

func kept(lines, name string) string {
	for line := range strings.SplitSeq(lines, "\n") {
		if own, value, _ := strings.Cut(line, " "); own == name {
			return value
		}
	}
	return ""
}

func text(all map[string]any, name string) string {
	var items []string
	for _, item := range claims.Items(all, name) {
		if item != "" {
			items = append(items, escape(name, item))
		}
	}
	if len(items) > 1 && isOneValue(name) {
		return ""
	}
	return strings.Join(items, ",")
}

// isOneValue knows the claims that are never lists (OpenID Connect Core, section 5.1), and so can keep
// the comma in "Doe, Jane". Any other may be a list of one that its provider has sent as plain text.
func isOneValue(name string) bool {
	return slices.Contains([]string{"sub", "name", "given_name", "middle_name", "family_name", "nickname", "username", "preferred_username", "email"}, name)
}

var looksEscaped = regexp.MustCompile(`^%[[:xdigit:]]{2}`)

// escape percent-encodes only what would make a value another: a line end, a comma in a list's item,
// space at either end, which servers trim, and a % that could be taken for one of these.
func escape(claim, value string) string {
	start, end := len(value)-len(strings.TrimLeftFunc(value, unicode.IsSpace)), len(strings.TrimRightFunc(value, unicode.IsSpace))
	var escaped strings.Builder
	for i, r := range value {
		if unicode.IsControl(r) || i < start || i >= end || r == ',' && !isOneValue(claim) || r == '%' && looksEscaped.MatchString(value[i:]) {
			escaped.WriteString(url.PathEscape(string(r)))
		} else {
			escaped.WriteRune(r)
		}
	}
	return escaped.String()
}
