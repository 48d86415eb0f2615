package lifecycle

import (
	"cmp"
	"context"
	"slices"
	"time"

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

// Onward says where a visitor goes after a logout.
type Onward int

const (
	// Nowhere is for a program or a frame, which visits no provider's logout page.
	Nowhere Onward = iota
	// ToProviderPage is for a browser that is sent to that page, if there is one.
	ToProviderPage
)

// ThisBrowser ends the visitor's session here and at its provider. It returns the
// provider's page that the browser must visit too, if there is one.
func (l *Logout) ThisBrowser(ctx context.Context, v *Visit, reason Reason, onward Onward) (page string) {
	ctx, cancel := context.WithTimeout(ctx, logoutPatience)
	defer cancel()

	page = l.Site.Adoption.BeforeLogout(ctx, v, reason)
	sent := v.Cookies.AllSent()
	all, tell := make([]*session.Facts, len(sent)), make([]func(), len(sent))
	for i := range sent {
		all[i], tell[i] = l.endHere(ctx, v, l.Site.StateOf(v, sent[i]), reason)
	}
	v.Active = nil
	v.Cookies.Clear()
	v.Jar.Attempts().DropAll()
	// A session that had already ended gets the provider's page too: after a double
	// click, the browser follows the second request's redirect.
	if page == "" && len(all) > 0 {
		if page = l.pageFor(ctx, v, all[0]); page != "" && onward == ToProviderPage && tell[0] != nil {
			l.Site.afterLogoutPage(all[0], tell[0])
			tell[0] = nil
		}
	}
	for _, now := range tell {
		if now != nil {
			now()
		}
	}
	return page
}

// pageFor is ProviderPage for a session that has just ended.
func (l *Logout) pageFor(ctx context.Context, v *Visit, ended *session.Facts) string {
	p := l.Site.ProviderOf(ended)
	if p == nil || !l.Site.Adoption.Bound(v, ended) {
		return ""
	}
	return l.ProviderPage(ctx, v, p, IdentityOf(ended))
}

// Everywhere is ThisBrowser, and also ends the user's other sessions at this site.
// Only a live session can ask that: a dead cookie may be in anyone's hands.
func (l *Logout) Everywhere(ctx context.Context, v *Visit, onward Onward) (page string) {
	state := l.Site.StateOf(v, v.Cookies.Sent())
	s := state.Newest
	if !slices.Contains([]Status{Active, Unbound, Overdue}, state.Status) || s.Meta.Subject == "" {
		return l.ThisBrowser(ctx, v, ByUser, onward)
	}
	l.Site.Ledger.RevokeUserAtSite(s.Type, s.Meta.Subject)
	return l.ThisBrowser(ctx, v, Everywhere, onward)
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

// ByBackChannel ends the sessions that a provider's signed notice names. It reports
// false while a restart could undo that, so that the provider sends the notice again.
func (l *Logout) ByBackChannel(v *Visit, p *Provider, notice providers.LogoutNotice) (saved bool) {
	ledger := l.Site.Ledger
	if ledger.HasLogoutToken(p.ID, notice.ID) { // A replayed notice must not end the user's next session.
		return !ledger.Unsaved()
	}
	if notice.SessionID == "" {
		ledger.RevokeUser(p.ID, notice.Subject)
	} else if ledger.RevokeLogin(p.ID, notice.SessionID); notice.Subject != "" {
		ledger.RevokeUserWithoutSID(p.ID, notice.Subject)
	}
	ledger.NoteLogoutToken(p.ID, notice.ID) // Last, so that after a crash before this line the notice still counts.
	l.Site.Audit.Logout(v.Log(), p.ID, providers.Identity{Subject: notice.Subject}, BackChannel)
	return !ledger.Unsaved()
}

// ByFrontChannel ends the sessions of a sid, at the word of a request that is not signed.
func (l *Logout) ByFrontChannel(ctx context.Context, v *Visit, p *Provider, sid string) {
	if sent := v.Cookies.Sent(); sent != nil && sent.Type == p.ID && sent.Meta.ProviderSession == sid {
		l.ThisBrowser(ctx, v, FrontChannel, Nowhere)
	} else {
		l.Site.Audit.Logout(v.Log(), p.ID, providers.Identity{}, FrontChannel)
	}
	l.Site.Ledger.RevokeLoginUnconfirmed(p.ID, sid)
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

// end revokes every copy of a session, and tells its provider.
func (l *Logout) end(ctx context.Context, v *Visit, state State, reason Reason) {
	if _, tell := l.endHere(ctx, v, state, reason); tell != nil {
		tell()
	}
}

// endHere revokes every copy of a session, and returns it with its last tokens.
// Unless tell is nil, the caller must call it to have them revoked at the provider.
func (l *Logout) endHere(ctx context.Context, v *Visit, state State, reason Reason) (ended *session.Facts, tell func()) {
	s, first := state.Newest, false
	if l.Site.Adoption.BeforeEnd(v, state); state.Revocation != ledger.Revoked {
		s, first = l.Site.Ledger.Revoke(s)
	}
	if l.Site.Ledger.Degraded() {
		// Other replicas cannot be told, and a slow one may yet write the cookie back.
		v.Jar.RevocationList().Add(s.Meta.ID)
	}
	if p := l.Site.ProviderOf(s); first && p != nil {
		if reason != Revoked {
			l.Site.Audit.Logout(v.Log(), p.ID, IdentityOf(s), reason)
		}
		log := v.Log() // tell may outlive the visit.
		tell = func() { l.Site.revokeTokens(ctx, log, p, s) }
	}
	return s, tell
}
