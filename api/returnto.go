package api

import (
	"cmp"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/requested"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/middleware"
)

const (
	// maxReturnTo leaves room for the attempt's cookie within a browser's limit.
	maxReturnTo = 2000
	// appReturnCookie is how the Next.js app says where to go after a login.
	appReturnCookie = "go-login-redirect"
)

// localTarget returns a path on this site, fit for a Location header, or "".
// It is always put after the base URL, so these checks are the second defence.
func localTarget(target string) string {
	path := target
	if end := strings.IndexAny(target, "?#"); end >= 0 {
		path = target[:end]
	}
	if len(target) > maxReturnTo || !strings.HasPrefix(path, "/") || strings.Contains(path, "//") || strings.Contains(path, `\`) ||
		!utf8.ValidString(target) || strings.ContainsFunc(target, unicode.IsControl) {
		return ""
	}
	if _, err := url.PathUnescape(path); err != nil {
		return ""
	}
	for reading := range rules.Readings(path) {
		// Coming back to one of these would loop, or undo the login.
		for _, route := range []string{"/auth/login", "/auth/logout", "/auth/callback"} {
			if strings.HasPrefix(reading, route) {
				return ""
			}
		}
	}
	if target = requested.Escape(target, `"\<>`); len(target) > maxReturnTo {
		return ""
	}
	return target
}

// landing returns where a visitor goes once logged in.
func (h *Handlers) landing(v *middleware.Visit, returnTo string) string {
	return h.Site.URL(cmp.Or(returnTo, takeAppReturnTo(v), h.Site.Paths.AfterLogin))
}

func takeAppReturnTo(v *middleware.Visit) (returnTo string) {
	if v.Site.CookieName != config.DefaultCookieName {
		return "" // The frontend is not that app, so the cookie is not meant for us.
	}
	for _, cookie := range v.Jar.Foreign(func(name string) bool { return name == appReturnCookie }) {
		v.Jar.Delete(appReturnCookie)
		if decoded, err := url.PathUnescape(cookie.Value); err == nil && returnTo == "" {
			returnTo = localTarget(decoded)
		}
	}
	return returnTo
}

func withReturnTo(path string, query url.Values, returnTo string) string {
	if returnTo != "" {
		query.Set("returnTo", returnTo)
	}
	if len(query) == 0 {
		return path
	}
	return path + "?" + query.Encode()
}
