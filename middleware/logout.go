package middleware

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// logoutPatience is how long a visitor waits for a provider at logout.
const logoutPatience = 3 * time.Second

// HasLogin reports whether a logout could end anything.
func (k *Keeper) HasLogin(v *Visit) bool {
	return v.Cookies.Sent() != nil || slices.ContainsFunc(k.Providers, func(p *Provider) bool {
		_, rest := k.byRetirement(v, p)
		return len(rest) > 0
	})
}

// endOutsideLogin ends a login that has cookies in the browser, but no live session
// here. It returns its provider, or nil if that says that nobody is behind them.
func (k *Keeper) endOutsideLogin(ctx context.Context, v *Visit, reason string) (*Provider, providers.Identity) {
	ctx, cancel := context.WithTimeout(ctx, adoptionPatience)
	defer cancel()
	for _, p := range k.Providers {
		_, cookies := v.credentials(p).split(func(c http.Cookie) bool { return k.Ledger.CookieRevoked(credentialDigest(c)) })
		if len(cookies) == 0 {
			continue
		}
		// Asking first keeps just anyone's cookies out of the ledger.
		who, err := p.Finish(ctx, providers.Callback{Cookies: cookies})
		if errors.Is(err, providers.ErrEnded) {
			continue
		}
		k.retire(v, cookies.digests(credentialDigest))
		if err == nil {
			k.endAtProvider(ctx, v, p, who, reason)
		}
		return p, who
	}
	return nil, providers.Identity{}
}

// Logout ends the visitor's session here and at its provider. It returns the
// provider's page that the browser must visit too, if there is one.
func (k *Keeper) Logout(ctx context.Context, v *Visit, reason string) (page string) {
	ctx, cancel := context.WithTimeout(ctx, logoutPatience)
	defer cancel()

	var outside *Provider
	var who providers.Identity
	if sent := v.Cookies.Sent(); !k.isLive(sent) || !k.boundToCookies(v, sent) {
		outside, who = k.endOutsideLogin(ctx, v, reason)
	}
	// A session that has already ended counts too: after a double click, it is
	// the second request's redirect that the browser follows.
	all, cookies := v.Cookies.AllSent(), k.allCredentials(v).digests(credentialDigest)
	v.Jar.Revoked().Add(cookies...)
	for i, s := range all {
		all[i] = k.end(ctx, v, s, reason, cookies...)
	}
	v.Session = nil
	v.Cookies.Clear()
	v.Jar.Attempts().DropAll()

	// The CMS's logout refuses a browser that no longer has its cookie.
	if page = k.LogoutURL(ctx, v, outside, who); page == "" && len(all) > 0 && k.boundToCookies(v, all[0]) {
		page = k.LogoutURL(ctx, v, k.Provider(all[0].Type), identityOf(all[0]))
	}
	return page
}

// LogoutEverywhere is Logout, and also ends the user's other sessions at this
// site. Only a live session can ask that: a dead cookie may be in anyone's hands.
func (k *Keeper) LogoutEverywhere(ctx context.Context, v *Visit) (page string) {
	s, _ := k.live(ctx, v, Peek, time.Now())
	if s == nil || s.Meta.Subject == "" {
		return k.Logout(ctx, v, "user")
	}
	k.Ledger.RevokeUserAtSite(s.Type, s.Meta.Subject)
	return k.Logout(ctx, v, "everywhere")
}

// LogoutByAdmin ends the sessions so far of a user, who is named by Subject or, if a pupil, by Username.
func (k *Keeper) LogoutByAdmin(provider string, who providers.Identity) {
	if who.Subject != "" {
		k.Ledger.RevokeUserAtSite(provider, who.Subject)
	}
	if who.Username != "" {
		k.Ledger.RevokePupilAtSite(provider, who.Username)
	}
	k.auditLogout(k.Log, provider, cmp.Or(who.Subject, who.Username), "admin")
}

func (k *Keeper) isLive(s *session.Session) bool {
	if s == nil {
		return false
	}
	standing := k.Ledger.Lookup(s)
	return !standing.Revoked() && !standing.Newest.Over(time.Now())
}

// LogoutURL returns a provider's logout page, or "" if it cannot be had.
func (k *Keeper) LogoutURL(ctx context.Context, v *Visit, p *Provider, who providers.Identity) string {
	if p == nil {
		return ""
	}
	redirector, ok := p.Provider.(providers.LogoutRedirector)
	if !ok {
		return ""
	}
	address, err := redirector.LogoutURL(ctx, who, k.Site.URL(k.Site.Paths.AfterLogout))
	if err != nil {
		v.Log().Warn("the provider's logout page cannot be had", "provider", p.ID, "error", err)
	}
	return address
}

// end kills every copy of s, retires the outside cookies that it came from and
// any others, and returns s with its last tokens.
// An empty reason is for an end that has had its audit line.
func (k *Keeper) end(ctx context.Context, v *Visit, s *session.Session, reason string, others ...string) *session.Session {
	retiring := slices.Concat(sources(s), others)
	s, wasLive := k.revokeLive(v.Cookies.WithIDToken(s), retiring...)
	v.Jar.Revoked().Add(retiring...)
	if !wasLive { // It may only have lapsed. The others could be anyone's invention, but these are sealed.
		k.retire(v, sources(s))
	}
	if k.Ledger.Degraded() {
		// Other replicas cannot be told, and a slow one may yet write the cookie back.
		v.Jar.Revoked().Add(s.Meta.ID)
	}
	if p := k.Provider(s.Type); wasLive && p != nil {
		k.endAtProvider(ctx, v, p, identityOf(s), reason)
	}
	return s
}

func (k *Keeper) endAtProvider(ctx context.Context, v *Visit, p *Provider, who providers.Identity, reason string) {
	if _, adopts := p.Provider.(providers.Adopter); adopts && who.SessionID != "" {
		// The same outside login may have been adopted more than once.
		k.Ledger.RevokeLogin(p.ID, who.SessionID)
	}
	if reason != "" {
		k.auditLogout(v.Log(), p.ID, userOf(who), reason)
	}
	k.revoke(ctx, v.Log(), p, who)
}

// LogoutByProvider ends the sessions that a provider names. verified is false
// for a front-channel logout, which is not signed.
func (k *Keeper) LogoutByProvider(v *Visit, p *Provider, notice providers.LogoutNotice, verified bool) {
	// A replayed notice must not end the user's next session.
	if verified && !k.Ledger.FirstUse(p.ID, notice.ID) {
		return
	}
	switch {
	case !verified:
		k.Ledger.RevokeLoginUnverified(p.ID, notice.SessionID)
	case notice.SessionID == "":
		k.Ledger.RevokeUser(p.ID, notice.Subject)
	default:
		if k.Ledger.RevokeLogin(p.ID, notice.SessionID); notice.Subject != "" {
			k.Ledger.RevokeUserWithoutSID(p.ID, notice.Subject)
		}
	}
	reason := "frontchannel"
	if verified {
		reason = "backchannel"
	}
	k.auditLogout(v.Log(), p.ID, notice.Subject, reason)
}

func (k *Keeper) revokeLive(s *session.Session, cookies ...string) (newest *session.Session, wasLive bool) {
	if record := k.Ledger.Lookup(s); record.Revocation == ledger.Revoked {
		return record.Newest, false
	}
	for _, cookie := range cookies {
		k.Ledger.RevokeCookie(cookie)
	}
	return k.Ledger.Revoke(s)
}
