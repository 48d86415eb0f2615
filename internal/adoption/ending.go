package adoption

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// AfterLogin revokes the cookies of whoever was in this browser before, or the
// end of the new session would bring them back.
func (a *Adoption) AfterLogin(v *lifecycle.Visit, s *session.Session) {
	for _, replaced := range v.Cookies.AllSent() {
		if !lifecycle.SameLogin(replaced, s) {
			a.revokeReplaced(replaced, s)
		}
	}
	if a.adopterOf(s) == nil {
		a.revoke(v, cookiesOf(v, a.adopters...).digests(digestOf))
	}
}

// revokeReplaced spares a cookie that both came with, such as another Drupal site's.
func (a *Adoption) revokeReplaced(former, by *session.Session) {
	a.revokeInLedger(slices.DeleteFunc(sources(former), func(cookie string) bool { return slices.Contains(sources(by), cookie) }))
}

// BeforeEnd revokes a session's cookies first, or a request that finds it ended could adopt them anew.
func (a *Adoption) BeforeEnd(v *lifecycle.Visit, s *session.Session) {
	a.revoke(v, sources(s))
	if a.adopterOf(s) != nil {
		a.revokeLogin(s.Type, s.Meta.ProviderSession)
	}
}

// revokeLogin reaches every session of an outside login, which may have been adopted more than once.
func (a *Adoption) revokeLogin(provider, sid string) {
	if sid != "" {
		a.site.Ledger.RevokeLogin(provider, sid)
	}
}

// BeforeLogout revokes all the browser's outside cookies. Anyone can invent a cookie, so
// one goes in the ledger only if it came with a session, or its provider knows it.
func (a *Adoption) BeforeLogout(ctx context.Context, v *lifecycle.Visit, reason lifecycle.Reason) (page string) {
	sent, all := v.Cookies.Sent(), cookiesOf(v, a.adopters...).digests(digestOf)
	v.Jar.Revoked().Add(all...)
	state := a.site.StateOf(v, sent)
	if state.Status != lifecycle.Active {
		page = a.endWithoutSession(ctx, v, reason)
	}
	if sent == nil {
		return page
	}
	if state.Revocation != ledger.Revoked {
		a.revokeInLedger(slices.DeleteFunc(all, func(cookie string) bool { return slices.Contains(sources(sent), cookie) })) // BeforeEnd has the rest.
	}
	// The CMS's logout refuses a browser that no longer has its cookie.
	if p := a.adopterOf(sent); page == "" && p != nil && a.bound(v, sent) {
		page = a.logout.ProviderPage(ctx, v, p, lifecycle.IdentityOf(sent))
	}
	return page
}

// endWithoutSession ends an outside login that no active session stands for, and returns its logout page.
func (a *Adoption) endWithoutSession(ctx context.Context, v *lifecycle.Visit, reason lifecycle.Reason) string {
	asking, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for _, p := range a.adopters {
		_, open := cookiesOf(v, p).split(func(c http.Cookie) bool { return a.site.Ledger.CookieRevoked(digestOf(c)) })
		if len(open) == 0 {
			continue
		}
		who, err := p.Finish(asking, providers.Callback{Cookies: open})
		if errors.Is(err, providers.ErrEnded) {
			continue
		}
		if a.revokeInLedger(open.digests(digestOf)); err == nil {
			a.revokeLogin(p.ID, who.SessionID)
			a.site.Audit.Logout(v.Log(), p.ID, who, reason)
			a.site.Background.RevokeAtProvider(ctx, v.Log(), p, who)
		}
		return a.logout.ProviderPage(ctx, v, p, who)
	}
	return ""
}
