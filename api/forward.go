package api

import (
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/middleware"
)

// Forward auth for Caddy, Traefik and Envoy. They keep a 200 to themselves, and hand
// any other answer to the visitor as it is. So only a 200 says anything of the user.

// sendBackPause is how long the same cookies are not sent back again.
const sendBackPause = time.Minute

// BlankIdentity gives the answer each header that a proxy copies. For one that
// is missing, Caddy would give the frontend a placeholder.
func BlankIdentity(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		for _, name := range []string{"Type", "Subject", "Name", "Email", "Identity", "Private"} {
			c.Response().Header().Set("X-Portner-"+name, "")
		}
		return next(c)
	}
}

// SendBack brings changed cookies to the browser by a redirect to the same URL, since
// Caddy drops those on a 200. Until a page comes, the ledger stands in for them.
//
// The redirect may change nothing, so two things keep it from looping. A client that keeps
// cookies holds a note, which all replicas see. One that does not is known by what it sends again.
func (h *Handlers) SendBack(next echo.HandlerFunc) echo.HandlerFunc {
	sentBack := cached.NewLRU[[16]byte, time.Time](h.Site.CacheSize)
	return func(c echo.Context) error {
		r, v := c.Request(), middleware.VisitOf(c)
		if !v.Jar.Changed() || v.Jar.JustSentBack() || !v.CanBeSentBack() {
			return next(c)
		}
		// With no cookies, only the library's token is new. At another host, the base URL is not the same URL.
		cookies := strings.Join(r.Header["Cookie"], "; ")
		if cookies == "" || v.Cookies.Sent() == nil && !h.reachedAtBaseURL(r) {
			return next(c)
		}
		key := digest.Sum(cookies)
		if last, ok := sentBack.Get(key); ok && time.Since(last) < sendBackPause {
			return next(c)
		}
		sentBack.Add(key, time.Now())
		v.Jar.NoteSentBack()
		c.Response().Header().Set("Cache-Control", "no-store")
		return c.Redirect(http.StatusTemporaryRedirect, h.Site.URL(escapeBytes(v.OriginalURI, "")))
	}
}

// Forward lets the request through, and says who it is from.
func (h *Handlers) Forward(c echo.Context) error {
	r, v, header := c.Request(), middleware.VisitOf(c), c.Response().Header()
	v.SetIdentity(header)
	if v.Protected {
		header.Set("X-Portner-Private", "1")
	}
	// A script can name a URI as well as a proxy can, but a site with its own frontend needs no proxy to ask.
	ownFrontend := h.Site.Upstream != nil || h.Site.StaticDir != ""
	if r.Header.Get(relayHeader) != "" {
		header.Set("X-Portner-Cookie", v.CookieHeader())
	} else if v.OriginalURI == "" || ownFrontend && middleware.ScriptMayRead(r) {
		header.Set("X-Portner-Identity", "")
	}
	header.Set("Cache-Control", "no-store")
	return c.NoContent(http.StatusOK)
}
