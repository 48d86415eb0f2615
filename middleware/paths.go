package middleware

import (
	"iter"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// maxDecodings is more than any real chain of proxies does.
const maxDecodings = 4

var (
	percentEscape = regexp.MustCompile(`%[0-9a-fA-F]{2}`)
	pathParams    = regexp.MustCompile(`;[^/]*`)
)

// Readings yields, in lower case, each path that some server behind us may
// take a decoded path for: decoded again, with \ for /, without ;parameters,
// with and without dot segments resolved. A guard must hold for all of them.
func Readings(decoded string) iter.Seq[string] {
	return func(yield func(string) bool) {
		if isPlain(decoded) {
			yield(decoded)
			return
		}
		for range maxDecodings {
			for _, reading := range readingsOnce(decoded) {
				if !yield(reading) {
					return
				}
			}
			again := decodeLeniently(decoded)
			if again == decoded {
				return
			}
			decoded = again
		}
	}
}

// Climbs reports whether any reading of a decoded path has a ".." segment.
func Climbs(decoded string) bool {
	for reading := range Readings(decoded) {
		if strings.Contains(reading+"/", "/../") {
			return true
		}
	}
	return false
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
	if rest, ok := strings.CutPrefix(reading, "/_next/data/"); ok {
		_, page, _ := strings.Cut(rest, "/")
		return "/" + page
	}
	return reading
}

func protectedPrefix(configured string) string {
	return strings.TrimSuffix(readingsOnce(decodeLeniently(configured))[1], "/")
}

// covers also counts the files that Next.js keeps for a page.
func covers(prefix, reading string) bool {
	rest, ok := strings.CutPrefix(reading, prefix)
	if !ok {
		return false
	}
	suffix, _, _ := strings.Cut(rest, "/")
	return slices.Contains([]string{"", ".", ".json", ".html", ".rsc", ".prefetch.rsc", ".segments", ".txt"}, suffix)
}

var assetExtensions = []string{
	".css", ".js", ".mjs", ".map", ".ico", ".png", ".jpg", ".jpeg", ".gif", ".svg", ".webp", ".avif",
	".woff", ".woff2", ".ttf", ".otf", ".mp3", ".mp4", ".webm", ".wasm", ".webmanifest", ".txt",
}

func isStaticAsset(method, p string) bool {
	return (method == http.MethodGet || method == http.MethodHead) &&
		(strings.HasPrefix(p, "/_next/static/") || p == "/_next/image" || slices.Contains(assetExtensions, path.Ext(p)))
}
