package api

import (
	"net/http"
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
	if v.Active == nil || status == http.StatusNotModified && !strings.HasPrefix(r.Header.Get("Accept"), "text/html") {
		return false
	}
	return !isAsset(v, header) && !isForSharedCaches(header)
}

var assetTypes = []string{"image/", "font/", "audio/", "video/", "text/css", "text/javascript", "application/javascript", "application/wasm"}

func isAsset(v *middleware.Visit, header http.Header) bool {
	kind := strings.ToLower(header.Get("Content-Type"))
	return v.ForAsset() && !strings.HasPrefix(kind, "text/html") ||
		slices.ContainsFunc(assetTypes, func(prefix string) bool { return strings.HasPrefix(kind, prefix) })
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

// makePrivate is for an answer that is one user's. The browser may not keep it
// either, for the next person to find, unless it is a build's immutable file.
func makePrivate(header http.Header) {
	if header["Cache-Control"] == nil {
		dropCacheHeaders(header)
		header["Cache-Control"] = []string{"private, no-store"}
		return
	}
	asked := directivesIn(header["Cache-Control"])
	immutable := slices.Contains(asked, "immutable") && !slices.Contains(asked, "no-store") && !slices.Contains(asked, "no-cache")
	directives := []string{"private"}
	if !immutable {
		directives = append(directives, "no-store")
	}
	for _, directive := range asked {
		if directive == "no-transform" || immutable && (directive == "immutable" || strings.HasPrefix(directive, "max-age=")) {
			directives = append(directives, directive)
		}
	}
	dropCacheHeaders(header)
	header.Set("Cache-Control", strings.Join(directives, ", "))
}
