package api

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/middleware"
)

const (
	servicePrefix = "/ap-service/"
	// A service has this long to begin its answer, and then this long to end it.
	serviceAnswerTimeout = 30 * time.Second
	serviceBodyTimeout   = 10 * time.Minute
)

var (
	errServiceTimeout = errors.New("the service took too long")
	errCrossOrigin    = echo.NewHTTPError(http.StatusForbidden, "cross_origin")
	errBadPath        = echo.NewHTTPError(http.StatusBadRequest, "invalid_path")
	errNoToken        = echo.NewHTTPError(http.StatusServiceUnavailable, "no_library_token")
)

// Service passes a request on to a configured API, with a bearer token.
func (h *Handlers) Service(c echo.Context) error {
	r, v := c.Request(), middleware.VisitOf(c)
	path := strings.TrimPrefix(escapedPath(r), servicePrefix)
	name, _, _ := strings.Cut(path, "/")
	service, ok := h.Site.Services[name]
	switch {
	case !ok:
		return echo.ErrNotFound
	case r.Method == http.MethodTrace || r.Method == http.MethodConnect: // TRACE would echo the token.
		return echo.ErrMethodNotAllowed
	case v.CrossOriginWrite():
		return errCrossOrigin
	case middleware.Climbs(r.URL.Path):
		return errBadPath
	case service.RequireLogin && v.Session == nil:
		return middleware.ErrLoginRequired
	}
	authorization := authorizationFor(service, r, v)
	if authorization == "" && h.Site.CMS != nil {
		return errNoToken
	}

	ctx, cancel := context.WithCancelCause(r.Context())
	defer cancel(nil)
	limit := time.AfterFunc(serviceAnswerTimeout, func() { cancel(errServiceTimeout) })
	defer limit.Stop()
	c.SetRequest(r.WithContext(ctx))

	target := below(service.URL, path[len(name):], r)
	return h.proxy(c, target, func(out *http.Request) {
		// A WebSocket is a GET that writes, which the origin check would miss.
		for _, name := range []string{"Cookie", "Authorization", "Origin", "Referer", "Connection", "Upgrade"} {
			out.Header.Del(name)
		}
		if authorization != "" {
			out.Header.Set("Authorization", authorization)
		}
	}, func(answer *http.Response) {
		limit.Reset(serviceBodyTimeout)
		confine(answer.Header)
		if !v.Jar.Changed() {
			answer.Header.Set("Cache-Control", "private, no-store")
		}
	})
}

func authorizationFor(service config.Service, r *http.Request, v *middleware.Visit) string {
	token := v.LibraryToken
	if !service.LibraryToken {
		if own := r.Header.Get("Authorization"); own != "" && !addedByBrowser(own) {
			return own
		}
		if v.Session != nil && v.Session.PatronToken != "" {
			token = v.Session.PatronToken
		}
	}
	if token == "" {
		return ""
	}
	return "Bearer " + token
}

// addedByBrowser knows the credentials that a browser sends unasked. They are for
// whatever guards this site, such as a staging password, and no business of a service's.
func addedByBrowser(authorization string) bool {
	scheme, _, _ := strings.Cut(authorization, " ")
	return slices.Contains([]string{"basic", "digest", "negotiate", "ntlm"}, strings.ToLower(scheme))
}

// originHeaders would speak for our whole origin.
var originHeaders = []string{"Set-Cookie", "Clear-Site-Data", "Strict-Transport-Security", "Alt-Svc", "Service-Worker-Allowed"}

// confine keeps a service's answer, which may be one patron's, from caches and
// other origins, and from running as a page of ours.
func confine(answer http.Header) {
	dropCacheHeaders(answer)
	for name := range answer {
		if strings.HasPrefix(name, "Access-Control-") || slices.Contains(originHeaders, name) {
			delete(answer, name)
		}
	}
	answer.Set("Content-Security-Policy", "default-src 'none'; sandbox")
	answer.Set("X-Content-Type-Options", "nosniff")
	answer.Set("Cross-Origin-Resource-Policy", "same-origin")
}
