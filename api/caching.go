package api

import (
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/portner/portner/middleware"
)

// dropCacheHeaders removes all that could let a shared cache keep an answer.
func dropCacheHeaders(header http.Header) {
	for name := range header {
		if speaksToCaches(name) {
			delete(header, name)
		}
	}
}

// speaksToCaches is given a name that the transport has made canonical.
func speaksToCaches(name string) bool {
	return strings.HasSuffix(name, "Cache-Control") || strings.HasPrefix(name, "Surrogate-") ||
		name == "Expires" || name == "Edge-Control" || name == "X-Accel-Expires" || name == "Cache-Tag"
}

func directivesIn(values []string) []string {
	return strings.FieldsFunc(strings.ToLower(strings.Join(values, ",")), func(r rune) bool { return r == ',' || r == ' ' })
}

// mayShowUser reports whether an answer on a public path is a session's own page, or its data.
// A browser would show that again at Back, with no request, to the next person at the computer.
func mayShowUser(r *http.Request, v *middleware.Visit, status int, header http.Header) bool {
	// A 304 has no type to go by. For a page it still counts, since Back restores what its scripts have drawn.
	if v.Active == nil || status == http.StatusNotModified && !middleware.AsksForHTML(r) {
		return false
	}
	return !isAsset(v, header) && !isForSharedCaches(header)
}

var (
	codeTypes  = []string{"text/css", "text/javascript", "application/javascript", "application/x-javascript", "application/wasm", "font/", "application/font"}
	codeFile   = regexp.MustCompile(`\.(m?js|css|wasm|woff2?|[ot]tf)$`)
	mediaTypes = []string{"image/", "audio/", "video/"}
)

func hasType(header http.Header, prefixes ...string) bool {
	kind := strings.ToLower(header.Get("Content-Type"))
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(kind, prefix) })
}

func isAsset(v *middleware.Visit, header http.Header) bool {
	return v.ForAsset() && !hasType(header, "text/html") || hasType(header, codeTypes...) || hasType(header, mediaTypes...)
}

// isCode reports whether an answer is a script, a style or a font. A 304 has no type, so there the request must tell.
func isCode(r *http.Request, status int, header http.Header) bool {
	if status != http.StatusNotModified || header["Content-Type"] != nil {
		return hasType(header, codeTypes...)
	}
	return slices.Contains([]string{"script", "style", "font"}, r.Header.Get("Sec-Fetch-Dest")) || codeFile.MatchString(r.URL.Path) && !middleware.AsksForHTML(r)
}

// isForSharedCaches reports whether the frontend says that the answer is the same for everyone.
func isForSharedCaches(header http.Header) bool {
	shared := false
	for name, values := range header {
		if !strings.HasSuffix(name, "-Control") || !speaksToCaches(name) {
			continue
		}
		for _, directive := range directivesIn(values) {
			word, seconds, _ := strings.Cut(directive, "=")
			if name == "Cache-Control" && (word == "private" || word == "no-store") {
				return false
			}
			lifetime := word == "s-maxage" || word == "max-age" && name != "Cache-Control"
			shared = shared || word == "public" || lifetime && seconds != "0"
		}
	}
	return shared
}

// makePrivate is for an answer that is one user's. The browser may not keep it either, for the
// next person to find, unless it is immutable, or code that the app lets it keep.
func makePrivate(r *http.Request, status int, header http.Header) {
	asked := directivesIn(header["Cache-Control"])
	has := func(directive string) bool { return slices.Contains(asked, directive) }
	code, maxAge := isCode(r, status, header), slices.IndexFunc(asked, func(directive string) bool { return strings.HasPrefix(directive, "max-age=") })
	validated := header["Etag"] != nil || header["Last-Modified"] != nil

	value := "private, no-store"
	switch {
	case has("no-store"):
	case maxAge >= 0 && !has("no-cache") && has("immutable"):
		value = "private, " + asked[maxAge] + ", immutable"
	case maxAge >= 0 && !has("no-cache") && code:
		value = "private, " + asked[maxAge]
	case code && validated:
		value = "private, no-cache"
	}
	if has("no-transform") {
		value += ", no-transform"
	}
	dropCacheHeaders(header)
	header["Cache-Control"] = []string{value}
}
