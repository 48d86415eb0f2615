package lifecycle

import (
	"cmp"
	"context"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

const (
	// logoutPatience is how long a visitor waits for a provider at logout.
	logoutPatience = 3 * time.Second
	// maxHint is about what cookies can hold of an ID token. In a URL, a longer one would have the logout page refused.
	maxHint = 12_000
)

// Logout ends sessions, for the user, the administrator or a provider.
type Logout struct{ Site *Site }

// ThisBrowser ends the visitor's session here and at its provider. It returns the
// provider's page that the browser must visit too, if there is one.
func (l *Logout) ThisBrowser(ctx context.Context, v *Visit, reason Reason) (page string) {
	ctx, cancel := context.WithTimeout(ctx, logoutPatience)
	defer cancel()

	page = l.Site.Adoption.BeforeLogout(ctx, v, reason)
	all := v.Cookies.AllSent()
	for i, sent := range all {
		all[i] = l.end(ctx, v, l.Site.StateOf(v, sent), reason)
	}
	v.Session = nil
	v.Cookies.Clear()
	v.Jar.Attempts().DropAll()
	// Also for a session that had ended: after a double click, it is the second
	// request's redirect that the browser follows.
	if page == "" && len(all) > 0 && l.Site.Provider(all[0].Type) != nil && l.Site.Adoption.Bound(v, all[0]) {
		who := IdentityOf(all[0])
		if all[0].Short() && hasHint(all[0]) {
			who.Tokens.ID = l.Site.Ledger.Hint(all[0])
		}
		page = l.ProviderPage(ctx, v, l.Site.Provider(all[0].Type), who)
	}
	return page
}

// hasHint is false for a pupil, whose logout at the broker needs no browser.
func hasHint(s *session.Session) bool { return s.Type != config.UniloginID }

// Everywhere is ThisBrowser, and also ends the user's other sessions at this site.
// Only a live session can ask that: a dead cookie may be in anyone's hands.
func (l *Logout) Everywhere(ctx context.Context, v *Visit) (page string) {
	state := l.Site.StateOf(v, v.Cookies.Sent())
	s := state.Newest
	if state.Status != Active && state.Status != Unbound || s.Meta.Subject == "" {
		return l.ThisBrowser(ctx, v, ByUser)
	}
	l.Site.Ledger.RevokeUserAtSite(s.Type, s.Meta.Subject)
	return l.ThisBrowser(ctx, v, Everywhere)
}

// ByAdmin ends the sessions so far of a user, who is named by subject or, if a pupil, by uniid.
func (l *Logout) ByAdmin(provider, subject, uniID string) {
	if subject != "" {
		l.Site.Ledger.RevokeUserAtSite(provider, subject)
	}
	if uniID != "" {
		l.Site.Ledger.RevokePupilAtSite(provider, uniID)
	}
	l.Site.Audit.Logout(l.Site.Log, provider, providers.Identity{Subject: cmp.Or(subject, uniID)}, ByAdmin)
}

// ByBackChannel ends the sessions that a provider's signed notice names.
func (l *Logout) ByBackChannel(v *Visit, p *Provider, notice providers.LogoutNotice) {
	switch ledger := l.Site.Ledger; {
	case !ledger.FirstUse(p.ID, notice.ID):
		return // A replayed notice must not end the user's next session.
	case notice.SessionID == "":
		ledger.RevokeUser(p.ID, notice.Subject)
	default:
		if ledger.RevokeLogin(p.ID, notice.SessionID); notice.Subject != "" {
			ledger.RevokeUserWithoutSID(p.ID, notice.Subject)
		}
	}
	l.Site.Audit.Logout(v.Log(), p.ID, providers.Identity{Subject: notice.Subject}, BackChannel)
}

// ByFrontChannel ends the sessions of a sid, at the word of a request that is not signed.
func (l *Logout) ByFrontChannel(ctx context.Context, v *Visit, p *Provider, sid string) {
	if sent := v.Cookies.Sent(); sent != nil && sent.Type == p.ID && sent.Meta.ProviderSession == sid {
		l.ThisBrowser(ctx, v, FrontChannel)
	} else {
		l.Site.Audit.Logout(v.Log(), p.ID, providers.Identity{}, FrontChannel)
	}
	l.Site.Ledger.RevokeLoginUnverified(p.ID, sid)
}

// ProviderPage returns a provider's logout page, or "" if it has none or it cannot be had.
func (l *Logout) ProviderPage(ctx context.Context, v *Visit, p *Provider, who providers.Identity) string {
	redirector, ok := p.Provider.(providers.LogoutRedirector)
	if !ok {
		return ""
	}
	if len(who.Tokens.ID) > maxHint {
		who.Tokens.ID = ""
	}
	address, err := redirector.LogoutURL(ctx, who, l.Site.URL(l.Site.Paths.AfterLogout))
	if err != nil {
		v.Log().Warn("the provider's logout page cannot be had", "provider", p.ID, "error", err)
	}
	return address
}

// end revokes every copy of a session, tells its provider, and returns it with its last tokens.
func (l *Logout) end(ctx context.Context, v *Visit, state State, reason Reason) *session.Session {
	s, first := v.Cookies.WithIDToken(state.Newest), false
	if l.Site.Adoption.BeforeEnd(v, state); state.Revocation != ledger.Revoked {
		if s.Kept != session.NotKept && hasHint(s) && s.IDToken != "" {
			l.Site.Ledger.KeepHint(s)
		}
		s, first = l.Site.Ledger.Revoke(s)
	}
	if l.Site.Ledger.Degraded() {
		// Other replicas cannot be told, and a slow one may yet write the cookie back.
		v.Jar.RevocationList().Add(s.Meta.ID)
	}
	if p := l.Site.Provider(s.Type); first && p != nil {
		if reason != Revoked {
			l.Site.Audit.Logout(v.Log(), p.ID, IdentityOf(s), reason)
		}
		l.Site.revokeTokens(ctx, v.Log(), p, s)
	}
	return s
}
