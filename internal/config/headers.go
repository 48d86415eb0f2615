package config

import (
	"maps"
	"net/textproto"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// The placeholders of a Header that are no claims.
const (
	PlaceholderToken    = "access_token"
	PlaceholderProvider = "provider"
)

// Header is one that an app is sent. Its value is Texts, with the value of a placeholder between each two.
type Header struct {
	// Name is canonical.
	Name                string
	Texts, Placeholders []string
}

// HasToken reports whether the user's access token is in it.
func (h Header) HasToken() bool { return slices.Contains(h.Placeholders, PlaceholderToken) }

// MayBeSecret reports whether it has a token, or a fixed text that is more than punctuation.
func (h Header) MayBeSecret() bool {
	return h.HasToken() || strings.Trim(strings.Join(h.Texts, ""), " ,:/|@.-_<>") != ""
}

// AllHeaders returns those of the frontend and of every app.
func (s *Site) AllHeaders() []Header {
	all := slices.Clone(s.Headers)
	for _, app := range s.Apps {
		all = append(all, app.Headers...)
	}
	return all
}

// HeaderClaims returns the claims that any header has.
func (s *Site) HeaderClaims() (names []string) {
	for _, header := range s.AllHeaders() {
		names = append(names, except(slices.Clone(header.Placeholders), []string{PlaceholderToken, PlaceholderProvider})...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// FoldHeaderName gives one spelling to all the names that some server takes for the same. To those
// that follow CGI, such as PHP and Django, Remote_User and Remote.User are Remote-User.
func FoldHeaderName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return '-'
	}, name)
}

var (
	plainHeaderName   = regexp.MustCompile(`^[A-Za-z][\w-]*$`)
	headerPlaceholder = regexp.MustCompile(`\{([^{}\s]+)\}`)
	// reservedHeader is part of HTTP, of Portner's own, or of an answer in forward auth.
	reservedHeader = regexp.MustCompile(`^(host|connection|keep-alive|upgrade|te|trailer|transfer-encoding|expect|(set-)?cookie|location|cache-control|www-authenticate|` +
		`server-timing|x-request-id|x-forwarded-(for|host|proto|uri|method)|(content|sec|x-portner|x-original)-.*)$`)
)

func readHeaders(s scope, key string) (headers []Header) {
	entries := s.mapping(key)
	for _, name := range slices.Sorted(maps.Keys(entries.empty)) {
		s.problems.at(entries.empty[name], `expected a value in quotes, such as "{email}"`)
	}
	for _, name := range entries.order {
		entry := entries.fields[name]
		header := Header{Name: textproto.CanonicalMIMEHeaderKey(name), Texts: headerPlaceholder.Split(entry.text, -1)}
		for _, match := range headerPlaceholder.FindAllStringSubmatch(entry.text, -1) {
			header.Placeholders = append(header.Placeholders, match[1])
		}
		if problem := headerProblem(header, headers); problem != "" && !entry.reported {
			s.problems.at(entry, "%s", problem)
		}
		headers = append(headers, header)
	}
	return headers
}

func headerProblem(h Header, earlier []Header) string {
	folded, text := FoldHeaderName(h.Name), strings.Join(h.Texts, "")
	switch {
	case !plainHeaderName.MatchString(h.Name):
		return "a header's name has letters, digits, - and _ only"
	case reservedHeader.MatchString(folded):
		return "this header belongs to HTTP or to Portner; choose another name, or for Host see upstream_host"
	case slices.ContainsFunc(earlier, func(other Header) bool { return FoldHeaderName(other.Name) == folded }):
		return "is there twice, since neither case nor _ for - counts; keep one"
	case text == "" && len(h.Placeholders) == 0:
		return `expected a value in quotes, such as "{email}"`
	case strings.ContainsAny(text, "{}"):
		return "a placeholder is a claim's name in one pair of braces, with no space: {email}"
	case strings.ContainsFunc(text, unicode.IsControl):
		return "a header's value is one line of text"
	case slices.Contains(h.Placeholders, "id_token"), slices.Contains(h.Placeholders, "refresh_token"):
		return "that token is for Portner alone; use {access_token}, or identity_token: true"
	}
	return ""
}
