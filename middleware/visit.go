package middleware

import (
	"cmp"
	"crypto/rand"
	"log/slog"
	"net/http"
	"time"

	"github.com/gorilla/sessions"
	"github.com/labstack/echo/v4"

	"github.com/portner/portner/session"
)

// slowResponse is long enough for another tab to have changed the cookies.
const slowResponse = 500 * time.Millisecond

// Visit is one request's view of its visitor.
type Visit struct {
	// Session is nil for an anonymous visitor, and until Upkeep has run.
	Session      *session.Session
	Cookies      *session.Cookies
	Jar          *session.Jar
	LibraryToken string
	// IdleExpires is when Session can idle out; zero where it cannot.
	IdleExpires time.Time
	// Protected means that the path needs a login.
	Protected bool

	keeper  *Keeper
	request *http.Request
	stored  *sessions.Session
	id      string
	// bearer is who a bearer token stands for. It is never written to a cookie.
	bearer *session.Session
	// upkeepBegan is zero unless it was Upkeep that chose the cookies.
	upkeepBegan time.Time
	saved       bool
}

type visitContext struct {
	echo.Context
	visit Visit
}

// Open gives each request its Visit, and saves the cookies with the response.
func (k *Keeper) Open(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		stored, err := k.store.New(c.Request(), session.CookieName)
		if err != nil {
			return err
		}
		v := &visitContext{c, Visit{Cookies: session.CookiesOf(stored), Jar: &session.CookiesOf(stored).Jar, keeper: k, request: c.Request(), stored: stored}}
		response := c.Response()
		response.Before(func() { v.visit.Save(response) })
		return next(v)
	}
}

// VisitOf returns the Visit that Open made.
func VisitOf(c echo.Context) *Visit {
	return &c.(*visitContext).visit
}

// ID names the request in the log, and on an error page.
func (v *Visit) ID() string {
	if v.id == "" {
		v.id = rand.Text()[:10]
	}
	return v.id
}

// Log returns the site's logger, with the request's id.
func (v *Visit) Log() *slog.Logger { return v.keeper.Log.With("request_id", v.ID()) }

// User returns who the request is from, by session or bearer token, or nil.
func (v *Visit) User() *session.Session { return cmp.Or(v.Session, v.bearer) }

// Save writes the changed cookies, once, and reports whether there were any.
func (v *Visit) Save(w http.ResponseWriter) bool {
	if v.saved || !v.Jar.Changed() {
		return false
	}
	v.saved = true
	if !v.upkeepBegan.IsZero() {
		v.reconsider()
	}
	if v.keeper.Site.BrowserSession {
		v.noteAdoption()
	}
	if err := v.stored.Save(v.request, w); err != nil {
		v.Log().Error("cannot save the cookies", "error", err)
	}
	return v.Jar.Changed()
}

// reconsider keeps a slow response from undoing what happened while it ran:
// a refresh, a logout, or someone else's login.
func (v *Visit) reconsider() {
	slow := time.Since(v.upkeepBegan) > slowResponse
	if v.Session == nil {
		if slow {
			v.Cookies.Keep() // The next request decides again.
		}
		return
	}
	check := v.keeper.Ledger.Lookup
	if slow {
		check = v.keeper.Ledger.LookupNow
	}
	if standing := check(v.Session); standing.Revoked() || standing.Newest != v.Session && v.Cookies.Set(standing.Newest) != nil {
		v.Cookies.Keep()
	}
}

// CookieHeader returns the Cookie header for the frontend.
func (v *Visit) CookieHeader() string {
	s := v.Session
	if s != nil && s.RefreshToken != "" && time.Until(firstExpiry(s)) <= refreshLead {
		// The app's own login code is about to try a refresh, and a refresh token
		// that is used twice ends the session.
		withheld := *s
		withheld.RefreshToken = ""
		s = &withheld
	}
	if s == nil || s.Meta.Binding == "" {
		// That code would also take up a CMS cookie that was logged out.
		return v.Cookies.Header(s, v.keeper.barredCredentials(v))
	}
	return v.Cookies.Header(s, nil)
}
