// Package middleware is the steps of the route table in package bff. A page's are, in order:
//
//	Open ▶ AccessLog ▶ Access.Classify ▶ LibraryToken ▶ Upkeep ▶ Access.Require ▶ handler ▶ Visit.Save
//
// What happens to a session is for package lifecycle to decide.
package middleware

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/gorilla/sessions"
	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/session"
)

// Visit is what the steps have learnt of one request.
type Visit struct {
	lifecycle.Visit
	// Protected means that the path needs a login.
	Protected bool
	// HeadersOnly marks a preflight that the rules have not been held to.
	HeadersOnly bool
	// LoginURL is the login that would get a visitor in, who has been turned away.
	LoginURL string
	// LibraryToken is empty at a site with no CMS.
	LibraryToken string
	// Service is nil unless the request is for one.
	Service *Service
	// App is empty unless the request is for one of the site's further apps.
	App string
	// OriginalURI is the path and query that /auth/forward is asked about, if they are known.
	OriginalURI string
	// SentData is set whenever the user sends more of an upload, or a WebSocket's message. Watch counts that as use.
	SentData atomic.Bool

	request *http.Request
	stored  *sessions.Session
	// path is the one that the rules were asked about.
	path string
	// methods are those that it may be read as having. None is any, or that no rule cares.
	methods []string
	// asset is an unprotected static file, for which no cookie is worth changing.
	asset bool
	// bearer is who bearerToken stands for.
	bearer      *session.Facts
	bearerToken string
	saved       bool
}

type visitContext struct {
	echo.Context
	visit Visit
}

// Open gives each request its Visit, and saves the cookies with the response.
func Open(site *lifecycle.Site) echo.MiddlewareFunc {
	return step(func(c echo.Context, next echo.HandlerFunc) error {
		r := c.Request()
		stored, err := site.Store.New(r, session.CookieName)
		if err != nil {
			return err
		}
		cookies, response := session.CookiesOf(stored), c.Response()
		opened := &visitContext{c, Visit{
			Visit:   lifecycle.Visit{Site: site, Jar: &cookies.Jar, Cookies: cookies, CookiesWithheld: withholdsCookies(r)},
			request: r, stored: stored,
		}}
		response.Before(func() { opened.visit.Save(response) })
		return next(opened)
	})
}

// step makes a middleware of a function that is given the next handler.
func step(do func(c echo.Context, next echo.HandlerFunc) error) echo.MiddlewareFunc {
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error { return do(c, next) }
	}
}

// VisitOf returns the Visit that Open made.
func VisitOf(c echo.Context) *Visit { return &c.(*visitContext).visit }

// Upkeep finds the visit's session, and does to it what mode says, or less for an asset or a prefetch.
func Upkeep(upkeep lifecycle.Upkeep, mode lifecycle.Mode) echo.MiddlewareFunc {
	return step(func(c echo.Context, next echo.HandlerFunc) error {
		v, mode := VisitOf(c), mode
		if v.asset {
			mode = lifecycle.ReadOnly
		} else if mode == lifecycle.Use && isPrefetch(v.request) {
			mode = lifecycle.Poll
		}
		ctx := c.Request().Context()
		// A hang-up cuts short the wait for the provider's word, and the client may still be reading.
		if upkeep.Run(ctx, &v.Visit, mode); mode != lifecycle.ReadOnly && ctx.Err() != nil {
			return ClientGone(c)
		}
		return next(c)
	})
}

// ClientGone ends a request whose visitor has hung up. The status is nginx's for that, and is for the access log.
func ClientGone(c echo.Context) error { return c.NoContent(499) }

// ForAsset reports whether the path looks like that of a public static file.
func (v *Visit) ForAsset() bool { return v.asset }

// User returns who the request is from, by session or bearer token, or nil.
func (v *Visit) User() *session.Facts { return cmp.Or(v.Active, v.bearer) }

// Save writes the changed cookies, once.
func (v *Visit) Save(w http.ResponseWriter) {
	if v.saved || !v.Jar.Changed() {
		return
	}
	v.saved = true
	v.BeforeSave()
	if err := v.stored.Save(v.request, w); err != nil {
		v.Log().Error("cannot save the cookies", "error", err)
	}
}

// SetIdentity writes who the visitor is into the headers for the frontend, or for the visit's app.
func (v *Visit) SetIdentity(header http.Header) {
	user := v.User()
	if user == nil {
		header["X-Portner-Type"] = []string{session.Anonymous}
		return
	}
	set := func(name, value string) {
		if value != "" {
			header[name] = []string{strings.ReplaceAll(url.QueryEscape(value), "+", "%20")}
		}
	}
	set("X-Portner-Type", user.Type)
	set("X-Portner-Subject", user.Meta.Subject)
	set("X-Portner-Name", user.Text("name"))
	set("X-Portner-Email", user.Text("email"))
	if v.Site.IdentityToken && !user.Meta.MoreUser { // A token that lacked claims would say that the user has none.
		if token, err := v.Site.Identity.Token(user, cmp.Or(v.App, v.Site.URL(""))); err != nil {
			v.Log().Error("the frontend gets no identity token", "error", err)
		} else {
			header["X-Portner-Identity"] = []string{token}
		}
	}
}
