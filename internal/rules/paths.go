package rules

import (
	"iter"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// maxDecodings is more than any real chain of proxies does.
const maxDecodings = 5

var (
	percentEscape = regexp.MustCompile(`%[0-9a-fA-F]{2}`)
	pathParams    = regexp.MustCompile(`;[^/]*`)
)

// Readings yields, in lower case, each path that some server behind us may
// take a path for: decoded, also more than once, with \ for /, without ;parameters,
// with and without dot segments resolved. A guard must hold for all of them.
func Readings(p string) iter.Seq[string] {
	return func(yield func(string) bool) {
		if isPlain(p) {
			yield(p)
			return
		}
		for range maxDecodings {
			for _, reading := range readingsOnce(p) {
				if !yield(reading) {
					return
				}
			}
			again := decodeLeniently(p)
			if again == p {
				return
			}
			p = again
		}
	}
}

// Climbs reports whether any reading of a path has a ".." segment.
func Climbs(p string) bool {
	for reading := range Readings(p) {
		if climbs(reading) {
			return true
		}
	}
	return false
}

func climbs(reading string) bool {
	return strings.HasSuffix(reading, "/..") || strings.Contains(reading, "/../")
}

// mayClimb also counts a ".." that is left when Next.js takes its suffix off a page.
func mayClimb(reading string) bool {
	return strings.Contains(reading, "/..") && slices.ContainsFunc(strings.Split(reading, "/"), func(segment string) bool {
		suffix, ok := strings.CutPrefix(segment, "..")
		return ok && slices.Contains(pageSuffixes, suffix)
	})
}

// isPlain is true of most paths, which have only one reading.
func isPlain(p string) bool {
	return strings.HasPrefix(p, "/") && !strings.Contains(p, "//") && !strings.Contains(p, "/.") && !strings.ContainsFunc(p, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '-' || r > '9') && r != '_'
	})
}

func readingsOnce(p string) []string {
	p = strings.Map(func(r rune) rune {
		switch {
		case r == '\\':
			return '/'
		case r != 0 && (unicode.IsControl(r) || unicode.IsSpace(r)):
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(r)) // By way of upper case, ſ is s.
	}, p)

	forms := []string{p, pathParams.ReplaceAllString(p, "")}
	if end := strings.IndexAny(p, "?#\x00"); end >= 0 {
		forms = append(forms, p[:end])
	}
	if rest, ok := strings.CutPrefix(p, "//"); ok { // A URL parser takes the first segment for a host.
		_, afterHost, _ := strings.Cut(strings.TrimLeft(rest, "/"), "/")
		forms = append(forms, "/"+afterHost)
	}
	var readings []string
	for _, form := range slices.Compact(forms) {
		segments := strings.FieldsFunc(form, func(r rune) bool { return r == '/' })
		// Resolving .. before or after merging slashes gives different paths.
		resolved := new(url.URL).ResolveReference(&url.URL{Path: "/" + strings.TrimPrefix(form, "/")}).Path
		readings = append(readings, "/"+strings.Join(segments, "/"), path.Clean("/"+form), path.Clean("/"+resolved))
	}
	return readings
}

// decodeLeniently leaves a broken escape as it is, and decodes the rest.
func decodeLeniently(text string) string {
	return percentEscape.ReplaceAllStringFunc(text, func(escape string) string {
		decoded, _ := url.PathUnescape(escape)
		return decoded
	})
}

// withoutNextForms turns /_next/data/<build>/page.json into /page.json.
func withoutNextForms(reading string) string {
	for {
		rest, ok := strings.CutPrefix(reading, "/_next/data/")
		if !ok {
			return reading
		}
		end := strings.IndexByte(rest, '/')
		if end < 0 {
			return "/"
		}
		reading = rest[end:]
	}
}

// pageSuffixes end the files that Next.js keeps for a page.
var pageSuffixes = []string{"", ".", ".json", ".html", ".rsc", ".prefetch.rsc", ".segments", ".txt"}

// pageNames yields a segment, and the name of each page that it may be a file of.
func pageNames(segment string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, suffix := range pageSuffixes {
			if name, ok := strings.CutSuffix(segment, suffix); ok && !yield(name) {
				return
			}
		}
	}
}

// isOneSegment reports whether every server takes what stands between two slashes for
// one segment. Some would split it, drop it, or take it for the page of the folder above.
func isOneSegment(segment string) bool {
	// Readings would tidy away a slash or a dot at either end.
	for reading := range Readings("/x" + segment + "x") {
		inner := strings.TrimSuffix(strings.TrimPrefix(reading, "/x"), "x")
		if name, _, _ := strings.Cut(inner, "."); name == "" || name == "index" || strings.ContainsAny(inner, "/;?#\x00") {
			return false
		}
	}
	return true
}

// hasClearSegments reports whether all servers agree on where a path's segments are.
func hasClearSegments(p string) bool {
	for rest := strings.TrimSuffix(p, "/"); rest != ""; {
		var segment string
		if segment, rest = firstSegment(rest); !isOneSegment(segment) {
			return false
		}
	}
	return true
}
