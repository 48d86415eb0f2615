package api

import (
	"net/http"
	"slices"
	"strings"

	"github.com/portner/portner/internal/rules"
)

// A CORS preflight never has credentials, so one reaches a protected path with no
// login. Anyone can send it, and a frontend may answer it as it would a GET.

// barePreflight removes what could make it another kind of request.
func barePreflight(out *http.Request) {
	out.Body, out.ContentLength, out.TransferEncoding = nil, 0, nil
	for name := range out.Header {
		if name == "Upgrade" || name == "Connection" || rules.OverridesMethod(name) {
			delete(out.Header, name)
		}
	}
}

// bareAnswer leaves of a preflight's answer nothing that a GET might have got.
func bareAnswer(answer *http.Response) {
	dropContent(answer)
	answer.Header.Del("Location")
	answer.Header.Del("Set-Cookie")
}

// dropContent removes an answer's body, and the headers that tell of it.
func dropContent(answer *http.Response) {
	_ = answer.Body.Close() // Nothing more is wanted from it.
	answer.Body, answer.ContentLength, answer.Trailer = http.NoBody, 0, nil
	for name := range answer.Header {
		if strings.HasPrefix(name, "Content-") || slices.Contains([]string{"Etag", "Last-Modified", "Link", "Trailer"}, name) {
			delete(answer.Header, name)
		}
	}
}
