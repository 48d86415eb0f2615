package lifecycle

import (
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// Visit is one request's cookies, and the session that they amount to.
type Visit struct {
	Site    *Site
	Jar     *session.Jar
	Cookies *session.Cookies
	// CookiesWithheld means that SameSite may have kept the browser's cookies back.
	CookiesWithheld bool
	// Extra, if set, adds to a session before it is written. It returns a copy, or s itself.
	Extra interface {
		AddTo(s *session.Facts) *session.Facts
	}

	// Demands are the rules for the path. With none, it needs no login.
	Demands rules.Demands
	// Active is the session, if it counts. It is nil without one, and until Upkeep has run.
	Active *session.Facts
	// Fresh is for the mode Renew. It is false if Active, or its absence, may be out of date for want of an answer.
	Fresh bool
	// TraceID is empty with tracing off.
	TraceID string

	id     string
	makeID sync.Once
	// cookiesChosen is when Upkeep chose the cookies, if it did.
	cookiesChosen time.Time
}

// ID names the request in the log, and on an error page. Like Log, it is safe
// to call from work that outlives the request.
func (v *Visit) ID() string {
	v.makeID.Do(func() { v.id = newRequestID() })
	return v.id
}

func newRequestID() string {
	var id [10]byte
	bits := rand.Uint64() //nolint:gosec // It is no secret, and every request with the access log needs one.
	for i := range id {
		id[i], bits = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567"[bits%32], bits/32
	}
	return string(id[:])
}

// Log returns the site's logger, with the request's id and its trace's.
func (v *Visit) Log() *slog.Logger {
	if v.TraceID == "" {
		return v.Site.Log.With("request_id", v.ID())
	}
	return v.Site.Log.With("request_id", v.ID(), "trace_id", v.TraceID)
}

func (v *Visit) withExtra(s *session.Facts) *session.Facts {
	if s == nil || v.Extra == nil {
		return s
	}
	return v.Extra.AddTo(s)
}

// slowResponse is long enough for another tab to have changed the cookies.
const slowResponse = 500 * time.Millisecond

// BeforeSave keeps a response from undoing what happened while it was being
// made: a refresh, a logout, or someone else's login.
func (v *Visit) BeforeSave() {
	defer v.Site.Adoption.BeforeSave(v)
	if v.cookiesChosen.IsZero() {
		return
	}
	lookup := v.Site.Ledger.Lookup
	if time.Since(v.cookiesChosen) > slowResponse {
		if lookup = v.Site.Ledger.LookupNow; v.Active == nil {
			v.Cookies.Revert() // Another tab may have logged in meanwhile, and would lose its cookies. The next request decides again.
		}
	}
	if v.Active == nil {
		return
	}
	if record := lookup(v.Active); record.Revoked() || record.Newest != v.Active && v.Cookies.Set(record.Newest) != nil {
		v.Cookies.Revert()
	}
}

// CookieHeader returns the Cookie header for the frontend.
func (v *Visit) CookieHeader() string {
	s := v.Active
	if s != nil && s.Renewable && time.Until(firstExpiry(s)) <= refreshLead {
		// The Next.js app's own login code is about to try a refresh, and a refresh
		// token that is used twice ends the session.
		s = v.Cookies.WithoutRefreshToken(s)
	}
	return v.Cookies.Header(s, v.Site.Adoption.Hidden(v))
}

// ForeignCookies returns the Cookie header for a further app, which has nothing that could log anyone in here.
func (v *Visit) ForeignCookies() string {
	return v.Jar.ForeignHeader(func(name string) bool {
		return !slices.ContainsFunc(v.Site.Providers, func(p *Provider) bool {
			adopter, adopts := p.Provider.(providers.Adopter)
			return adopts && adopter.Recognises(name)
		})
	})
}
