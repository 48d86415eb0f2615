// Package requested works out what a visitor asked for: the path as it was written and, behind a proxy, the host and URI.
package requested

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"
)

// Path is the path as the client wrote it. At one stray byte, net/url's
// EscapedPath would encode the whole path anew, and turn each %2F into a slash.
func Path(u *url.URL) string { return cmp.Or(u.RawPath, u.EscapedPath()) }

// EscapedPath is Path with its stray bytes escaped, fit to be sent on.
func EscapedPath(u *url.URL) string {
	if u.RawPath == "" {
		return u.EscapedPath()
	}
	return Escape(u.RawPath, "\"#<>?\\^`{|}")
}

// Escape percent-encodes what is not visible ASCII, and the bytes in also. It leaves existing escapes as they are.
func Escape(text, also string) string {
	var escaped strings.Builder
	for _, b := range []byte(text) {
		if b <= ' ' || b > '~' || strings.IndexByte(also, b) >= 0 {
			fmt.Fprintf(&escaped, "%%%02X", b)
		} else {
			escaped.WriteByte(b)
		}
	}
	return escaped.String()
}
