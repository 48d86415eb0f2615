package api

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/requested"
	"github.com/portner/portner/middleware"
)

// Forward auth for Caddy, Traefik and Envoy. They keep a 200 to themselves, and hand
// any other answer to the visitor as it is. So only a 200 says anything of the user.

// sendBackPause is how long the same cookies are not sent back again.
const sendBackPause = time.Minute

// BlankIdentity gives the answer each header that a proxy copies. For one that
// is missing, Caddy would give the frontend a placeholder.
func (h *Handlers) BlankIdentity(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		for _, name := range []string{"Type", "Subject", "Name", "Email", "Identity", "Private"} {
			c.Response().Header().Set("X-Portner-"+name, "")
		}
		for _, header := range h.Site.Headers {
			c.Response().Header().Set(header.Name, "")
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
		return c.Redirect(http.StatusTemporaryRedirect, h.Site.URL(requested.Escape(v.OriginalURI, "")))
	}
}

// Forward lets the request through, and says who it is from.
func (h *Handlers) Forward(c echo.Context) error {
	r, v, header := c.Request(), middleware.VisitOf(c), c.Response().Header()
	if err := h.tellProxy(c, v.OriginalURI != "", true); err != nil {
		return err
	}
	v.SetIdentity(header)
	if v.Protected {
		header.Set("X-Portner-Private", "1")
	}
	if relays(r) {
		header.Set("X-Portner-Cookie", v.CookieHeader())
	} else if !h.mayBeProxy(r, v.OriginalURI != "") {
		header.Set("X-Portner-Identity", "")
	}
	header.Set("Cache-Control", "no-store")
	return c.NoContent(http.StatusOK)
}

// mayBeProxy is false where the request names no path, or a browser says that it is a script's at a site that needs no proxy.
func (h *Handlers) mayBeProxy(r *http.Request, namesPath bool) bool {
	return namesPath && (!h.hasOwnFrontend(r) || !middleware.ScriptMayRead(r))
}

func (h *Handlers) hasOwnFrontend(r *http.Request) bool {
	return h.Site.Upstream != nil || h.Site.StaticDir != "" || len(h.Site.Apps) > 0 && !h.Proxies.Sent(r)
}

// tellProxy answers with the setting headers, as far as a proxy is likely to be the one who asks. At a site with its own
// frontend anyone can ask, so there no secret is told. Elsewhere the caller must be sure that a proxy asks, since older browsers do not mark a script's request.
func (h *Handlers) tellProxy(c echo.Context, namesPath, sure bool) error {
	r := c.Request()
	wanted := slices.DeleteFunc(slices.Clone(h.Site.Headers), func(header config.Header) bool {
		return !relays(r) && !h.mayBeProxy(r, namesPath) || header.MayBeSecret() && (!sure || h.hasOwnFrontend(r))
	})
	own, err := h.ownHeaders(middleware.VisitOf(c), wanted)
	maps.Copy(c.Response().Header(), own)
	return err
}

// Refusal is asked by nginx for the answer that /auth/verify could give only as a status.
// A visitor who has got this far is no longer refused, and asks again.
func (h *Handlers) Refusal(c echo.Context) error {
	c.Response().Header().Set("Cache-Control", "no-store")
	return c.Redirect(http.StatusTemporaryRedirect, h.Site.URL(requested.Escape(cmp.Or(middleware.VisitOf(c).OriginalURI, "/"), "")))
}
