package api

import (
	"net/http"
	"slices"
	"strings"
)

// dropCacheHeaders removes all that could let a shared cache keep an answer.
func dropCacheHeaders(header http.Header) {
	for name := range header {
		// The transport has made the names canonical.
		if strings.HasSuffix(name, "Cache-Control") || strings.HasPrefix(name, "Surrogate-") ||
			name == "Expires" || name == "Edge-Control" || name == "X-Accel-Expires" || name == "Cache-Tag" {
			delete(header, name)
		}
	}
}

// makePrivate is for an answer that needed a login. The browser may not keep it
// either, for the next person to find, unless it is a build's immutable file.
func makePrivate(header http.Header) {
	if header["Cache-Control"] == nil {
		dropCacheHeaders(header)
		header["Cache-Control"] = []string{"private, no-store"}
		return
	}
	asked := strings.FieldsFunc(strings.ToLower(strings.Join(header["Cache-Control"], ",")), func(r rune) bool { return r == ',' || r == ' ' })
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
