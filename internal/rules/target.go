package rules

import (
	"net/url"
	"regexp"
	"strings"

	"github.com/portner/portner/internal/requested"
)

const (
	// MaxPath bounds the bytes of a request's Paths and the queries that name them. nginx and Apache take no longer a request line.
	MaxPath = 8 << 10
	// maxPaths bounds their number. Next.js takes one image.
	maxPaths = 4
)

var (
	remoteURL = regexp.MustCompile(`^(?i)https?://`)
	invisible = regexp.MustCompile(`[^!-~]+`)
)

// Target reads a path and query for the rules. Unlike net/url it takes any text, and changes no escape.
func Target(text string) *url.URL {
	text, _, _ = strings.Cut(text, "#")
	path, query, _ := strings.Cut(text, "?")
	return &url.URL{RawPath: path, RawQuery: query}
}

// Paths returns a request's path as it was sent, and then those that Next's
// image optimizer would fetch for it, unless they are beyond the limits.
func Paths(target *url.URL) (paths []string, fits bool) {
	size := 0
	for queue := []*url.URL{target}; len(queue) > 0; queue = queue[1:] {
		path := requested.Path(queue[0])
		if size += len(path); size > MaxPath || len(paths)+len(queue) > maxPaths {
			return nil, false
		}
		paths = append(paths, path)
		if queue[0].RawQuery != "" && isImageOptimizer(path) {
			if size += len(queue[0].RawQuery); size > MaxPath {
				return nil, false
			}
			queue = append(queue, imagesIn(queue[0].RawQuery)...)
		}
	}
	return paths, true
}

// isImageOptimizer also knows it below a basePath.
func isImageOptimizer(path string) bool {
	for reading := range Readings(path) {
		if strings.Contains(reading, "/_next/image") {
			return true
		}
	}
	return false
}

// imagesIn reads a query as Node does. net/url would skip a pair with a ; or a broken escape.
// A remote image is left out: Next fetches it with no cookies, and through us if it is ours.
func imagesIn(query string) (images []*url.URL) {
	for pair := range strings.SplitSeq(query, "&") {
		key, value, _ := strings.Cut(pair, "=")
		if decodeLeniently(key) != "url" {
			continue
		}
		if value = decodeLeniently(strings.ReplaceAll(value, "+", " ")); !remoteURL.MatchString(value) {
			images = append(images, Target(invisible.ReplaceAllStringFunc(value, url.PathEscape)))
		}
	}
	return images
}
