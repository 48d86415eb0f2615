package adoption

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// An outside cookie can lose its power in two ways:
//
//	revoked    It logs nobody in again. The ledger has this, and the browser's list too.
//	suspended  It logs in only at the callback. Only the browser's list has this.
//
// The digests are stored, so the texts in them must not change.

// maxCookies bounds what one request can make us look up or store.
const maxCookies = 16

// cookies are those that an Adopter recognises.
type cookies []http.Cookie

func cookiesOf(v *lifecycle.Visit, adopters ...*lifecycle.Provider) (all cookies) {
	for _, p := range adopters {
		adopter, _ := p.Provider.(providers.Adopter)
		found := v.Jar.Foreign(adopter.Recognises)
		all = append(all, found[:min(len(found), maxCookies)]...)
	}
	return all
}

func digestOf(c http.Cookie) string        { return digest.Text(c.Name, c.Value) }
func suspendedDigest(c http.Cookie) string { return digest.Text("paused", c.Name, c.Value) }
func adoptedDigest(cookie string) string   { return digest.Text("adopted", cookie) }

func (c cookies) digests(of func(http.Cookie) string) []string {
	digests := make([]string, len(c))
	for i := range c {
		digests[i] = of(c[i])
	}
	return digests
}

// binding names the cookies as a set: browsers do not keep their order.
func (c cookies) binding() string {
	digests := c.digests(digestOf)
	slices.Sort(digests)
	return digest.Text(digests...)
}

func (c cookies) split(test func(http.Cookie) bool) (passing, others cookies) {
	for _, cookie := range c {
		if test(cookie) {
			passing = append(passing, cookie)
		} else {
			others = append(others, cookie)
		}
	}
	return passing, others
}

// sources returns the digests of the cookies that an adopted session came from.
func sources(s *session.Facts) []string { return strings.Fields(s.Meta.Sources) }

// adopterOf returns nil for a session that was not adopted.
func (a *Adoption) adopterOf(s *session.Facts) *lifecycle.Provider {
	if i := slices.IndexFunc(a.adopters, func(p *lifecycle.Provider) bool { return p.ID == s.Type }); i >= 0 {
		return a.adopters[i]
	}
	return nil
}

// Bound is false for an adopted session whose cookies have changed or gone.
func (a *Adoption) Bound(v *lifecycle.Visit, s *session.Facts) bool {
	p := a.adopterOf(s)
	return p == nil || s.Meta.Binding == cookiesOf(v, p).binding()
}

func (a *Adoption) revoked(v *lifecycle.Visit, c http.Cookie) bool {
	cookie, list := digestOf(c), v.Jar.RevocationList()
	outlivedItsSession := a.site.BrowserSession && v.Cookies.Sent() == nil && list.Has(adoptedDigest(cookie))
	return outlivedItsSession || list.Has(cookie) || a.site.Ledger.CookieRevoked(cookie)
}

// blocked reports whether a cookie is revoked or suspended.
func (a *Adoption) blocked(v *lifecycle.Visit, c http.Cookie) bool {
	return a.revoked(v, c) || v.Jar.RevocationList().Has(suspendedDigest(c))
}

// The occasions on which a real login vouches for cookies that are revoked.
const (
	itsOwnEnded = "its own" // They came with it.
	atItsLogin  = "login"   // They were in the browser when it began.
	atItsLogout = "logout"  // They were in the browser when it ended.
)

// revokeInLedger is for cookies that came with a real login, or were found beside it.
func (a *Adoption) revokeInLedger(digests []string, login providers.Identity, occasion string) {
	a.site.Ledger.RevokeCookies(digests, digest.Text(occasion, login.Subject, cmp.Or(login.SessionID, login.Tokens.Access)))
}

// suspend is for a visitor whose login did not take effect. They may walk away believing
// themselves logged out, so their cookies must not log in the next person unasked.
func suspend(v *lifecycle.Visit, c cookies) {
	v.Jar.RevocationList().Add(c.digests(suspendedDigest)...)
}

// HasLogin reports whether the browser has an outside cookie that is not revoked.
func (a *Adoption) HasLogin(v *lifecycle.Visit) bool {
	return slices.ContainsFunc(cookiesOf(v, a.adopters...), func(c http.Cookie) bool { return !a.revoked(v, c) })
}

// Hidden keeps the Next.js app's own login code from taking up a blocked cookie.
func (a *Adoption) Hidden(v *lifecycle.Visit) []http.Cookie {
	if v.Active != nil && v.Active.Meta.Binding != "" {
		return nil
	}
	blocked, _ := cookiesOf(v, a.adopters...).split(func(c http.Cookie) bool { return a.blocked(v, c) })
	return blocked
}

// BeforeSave is for a session that goes when the browser closes. The outside
// cookies stay, and without this note they would log the next person in.
func (a *Adoption) BeforeSave(v *lifecycle.Visit) {
	if s := v.Cookies.Next(); s != nil && a.site.BrowserSession {
		for _, cookie := range sources(s) {
			if note := adoptedDigest(cookie); !v.Jar.RevocationList().Has(note) {
				v.Jar.RevocationList().Add(note)
			}
		}
	}
}
