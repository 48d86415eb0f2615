package api

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/requested"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/middleware"
)

const (
	// A service has this long to begin its answer, and then this long to end it.
	serviceAnswerTimeout = 30 * time.Second
	serviceBodyTimeout   = 10 * time.Minute
)

var (
	errServiceTimeout = errors.New("the service took too long")
	errCrossOrigin    = echo.NewHTTPError(http.StatusForbidden, "cross_origin")
)

// Service passes a request on to a configured API, with a token.
func (h *Handlers) Service(c echo.Context) error {
	r, v := c.Request(), middleware.VisitOf(c)
	socket := v.Service.Token != "" && strings.EqualFold(r.Header.Get("Upgrade"), "websocket")
	switch {
	case r.Method == http.MethodTrace || r.Method == http.MethodConnect: // TRACE would echo the token.
		return echo.ErrMethodNotAllowed
	case v.CrossOriginWrite(), socket && fromAnotherOrigin(r, h.Site.URL("")):
		return errCrossOrigin
	case rules.Climbs(r.URL.Path):
		return middleware.ErrBadPath
	}
	shown, err := h.credentialsFor(c)
	if err != nil {
		return err
	}

	ctx, cancel := context.WithCancelCause(r.Context())
	defer cancel(nil)
	limit := time.AfterFunc(serviceAnswerTimeout, func() { cancel(errServiceTimeout) })
	defer limit.Stop()
	c.SetRequest(r.WithContext(ctx))

	span := h.Site.Outside.Tracer.Service(ctx, v.Service.Name, r.Method, v.Service.URL)
	target := below(v.Service.URL, v.Service.Rest, r)
	return h.proxy(c, shown.transport, target, span, func(out *http.Request) {
		for _, name := range []string{"Cookie", "Authorization", "DPoP", "Origin", "Referer"} {
			out.Header.Del(name)
		}
		if !socket { // No other upgrade has had its origin checked.
			out.Header.Del("Connection")
			out.Header.Del("Upgrade")
		}
		if shown.authorization != "" {
			out.Header.Set("Authorization", shown.authorization)
		}
	}, func(answer *http.Response) {
		if answer.StatusCode == http.StatusSwitchingProtocols {
			limit.Stop()
		} else {
			limit.Reset(serviceBodyTimeout)
		}
		if answer.StatusCode == http.StatusUnauthorized {
			h.Tokens.ForgetRejected(v.User(), v.Service.Name)
		}
		mapServiceAddresses(answer.Header, v.Service.URL, target, strings.TrimSuffix(requested.EscapedPath(r.URL), v.Service.Rest))
		confine(answer.Header)
		if !v.Jar.Changed() {
			answer.Header.Set("Cache-Control", "private, no-store")
		}
	})
}

// fromAnotherOrigin is for a WebSocket, which is a GET that writes. Browsers
// always name its origin, so one with none is from some other program.
func fromAnotherOrigin(r *http.Request, own string) bool {
	return slices.ContainsFunc(r.Header["Origin"], func(origin string) bool { return origin != own })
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
