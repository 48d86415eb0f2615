package adoption

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// AfterLogin revokes the cookies of whoever was in this browser before, or the
// end of the new session would bring them back.
func (a *Adoption) AfterLogin(v *lifecycle.Visit, s *session.Facts) {
	for _, replaced := range v.Cookies.AllSent() {
		if !lifecycle.SameLogin(replaced, s) {
			// A cookie that both sessions came with, such as that of another Drupal site on the domain, is spared: revoking it would end the new one too.
			a.revokeInLedger(notAmong(sources(replaced), sources(s)), lifecycle.IdentityOf(replaced), itsOwnEnded)
		}
	}
	if a.adopterOf(s) == nil {
		all := cookiesOf(v, a.adopters...).digests(digestOf)
		v.Jar.RevocationList().Add(all...)
		a.revokeInLedger(all, lifecycle.IdentityOf(s), atItsLogin)
	}
}

// BeforeEnd revokes a session's cookies first, or a request that finds it ended could adopt them anew.
func (a *Adoption) BeforeEnd(v *lifecycle.Visit, state lifecycle.State) {
	s := state.Newest
	v.Jar.RevocationList().Add(sources(s)...)
	if a.revokeInLedger(sources(s), lifecycle.IdentityOf(s), itsOwnEnded); a.adopterOf(s) != nil && state.Revocation != ledger.Revoked {
		a.revokeLogin(s.Type, s.Meta.ProviderSession)
	}
}

// revokeLogin reaches every session of an outside login, which may have been adopted more than once.
func (a *Adoption) revokeLogin(provider, sid string) {
	if sid != "" {
		a.site.Ledger.RevokeLogin(provider, sid)
	}
}

// BeforeLogout revokes all the browser's outside cookies. With no session to vouch for them, their provider is asked.
func (a *Adoption) BeforeLogout(ctx context.Context, v *lifecycle.Visit, reason lifecycle.Reason) (page string) {
	sent, all := v.Cookies.Sent(), cookiesOf(v, a.adopters...).digests(digestOf)
	v.Jar.RevocationList().Add(all...)
	if len(all) == 0 {
		return ""
	}
	if sent == nil {
		return a.endWithoutSession(ctx, v, reason)
	}
	record := a.site.Ledger.Lookup(sent)
	if record.Revoked() || record.Newest.Over(time.Now()) || !a.Bound(v, sent) {
		page = a.endWithoutSession(ctx, v, reason)
	}
	if record.Revocation != ledger.Revoked {
		a.revokeInLedger(notAmong(all, sources(sent)), lifecycle.IdentityOf(record.Newest), atItsLogout) // BeforeEnd revokes the session's own.
	}
	return page
}

func notAmong(digests, others []string) []string {
	return slices.DeleteFunc(digests, func(cookie string) bool { return slices.Contains(others, cookie) })
}

// endWithoutSession ends an outside login that no active session stands for, and returns its logout page.
func (a *Adoption) endWithoutSession(ctx context.Context, v *lifecycle.Visit, reason lifecycle.Reason) string {
	asking, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience) // The logout must be finished also if the visitor hangs up.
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
		if err != nil {
			a.site.Ledger.RevokeCookies(open.digests(digestOf), "")
		} else {
			a.revokeInLedger(open.digests(digestOf), who, itsOwnEnded)
			a.revokeLogin(p.ID, who.SessionID)
			a.site.Audit.Logout(v.Log(), p.ID, who, reason)
			a.site.Background.RevokeAtProvider(ctx, v.Log(), p, who)
		}
		return a.logout.ProviderPage(ctx, v, p, who)
	}
	return ""
}
