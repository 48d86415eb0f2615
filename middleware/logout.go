package middleware

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// logoutPatience is how long a visitor waits for a provider at logout.
const logoutPatience = 3 * time.Second

// HasLogin reports whether a logout could end anything.
func (k *Keeper) HasLogin(v *Visit) bool {
	outside, _ := k.outsideLogin(v)
	return v.Cookies.Sent() != nil || outside != nil
}

// outsideLogin returns a provider that the browser may be logged in at, or nil,
// and the cookies that say so.
func (k *Keeper) outsideLogin(v *Visit) (*Provider, credentials) {
	for _, p := range k.Providers {
		if _, rest := k.byRetirement(v, p); len(rest) > 0 {
			return p, rest
		}
	}
	return nil, nil
}

// unadoptedLogin looks for an outside login that has no live session here.
// doubtful is its provider if that gave no answer, or may not be asked.
func (k *Keeper) unadoptedLogin(ctx context.Context, v *Visit) (adopted *session.Session, doubtful *Provider, sure bool) {
	outside, cookies := k.outsideLogin(v)
	if outside == nil || k.isLive(v.Cookies.Sent()) {
		return nil, nil, true
	}
	adopted, sure = k.adopt(ctx, v, nil)
	if adopted == nil && (!sure || slices.ContainsFunc(cookies, func(c http.Cookie) bool { return k.barred(v, c) })) {
		doubtful = outside
	}
	return adopted, doubtful, sure
}

// Logout ends the visitor's session here and at its provider. It returns the
// provider's page that the browser must visit too, if there is one.
func (k *Keeper) Logout(ctx context.Context, v *Visit, reason string) (page string) {
	ctx, cancel := context.WithTimeout(ctx, logoutPatience)
	defer cancel()

	// A session that has already ended counts too: after a double click, it is
	// the second request's redirect that the browser follows.
	all, cookies := v.Cookies.AllSent(), k.allCredentials(v).digests(credentialDigest)
	adopted, doubtful, sure := k.unadoptedLogin(ctx, v)
	if adopted != nil {
		all = slices.Insert(all, 0, adopted)
	}
	k.retire(v, cookies, !sure)
	for i, s := range all {
		all[i] = k.end(ctx, v, s, reason, cookies...)
	}
	v.Session = nil
	v.Cookies.ClearSession()
	v.Cookies.DropAllAttempts()

	if len(all) > 0 {
		page = k.LogoutURL(ctx, v, k.Provider(all[0].Type), identityOf(all[0]))
	}
	if page == "" {
		page = k.LogoutURL(ctx, v, doubtful, providers.Identity{})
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
	k.Ledger.EndUserHere(s.Type, s.Meta.Subject)
	return k.Logout(ctx, v, "everywhere")
}

// LogoutByAdmin ends the sessions so far of a user, who is named by Subject or, if a pupil, by Username.
func (k *Keeper) LogoutByAdmin(provider string, who providers.Identity) {
	if who.Subject != "" {
		k.Ledger.EndUserHere(provider, who.Subject)
	}
	if who.Username != "" {
		k.Ledger.EndPupilHere(provider, who.Username)
	}
	k.auditLogout(k.Log, provider, cmp.Or(who.Subject, who.Username), "admin")
}

func (k *Keeper) isLive(s *session.Session) bool {
	if s == nil {
		return false
	}
	standing := k.Ledger.Check(s)
	return !standing.Ended && !standing.Newest.Over(time.Now())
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
	s, wasLive := k.Ledger.End(v.Cookies.WithIDToken(s))
	k.retire(v, slices.Concat(sources(s), others), wasLive)
	if k.Ledger.Degraded() {
		// Other replicas cannot be told, and a slow one may yet write the cookie back.
		v.Cookies.Retire(s.Meta.ID)
	}
	if !wasLive {
		return s
	}
	if k.isAdopted(s) && s.Meta.ProviderSession != "" {
		// The same outside login may have been adopted more than once.
		k.Ledger.EndLogin(s.Type, s.Meta.ProviderSession, true)
	}
	if p := k.Provider(s.Type); p != nil {
		if reason != "" {
			k.auditLogout(v.Log(), p.ID, userOf(identityOf(s)), reason)
		}
		k.revoke(ctx, v.Log(), p, identityOf(s))
	}
	return s
}

// LogoutByProvider ends the sessions that a provider names. verified is false
// for a front-channel logout, which is not signed.
func (k *Keeper) LogoutByProvider(v *Visit, p *Provider, notice providers.LogoutNotice, verified bool) {
	// A replayed notice must not end the user's next session.
	if verified && !k.Ledger.FirstUse(p.ID, notice.ID) {
		return
	}
	if notice.SessionID != "" {
		k.Ledger.EndLogin(p.ID, notice.SessionID, verified)
	}
	if verified && notice.Subject != "" {
		k.Ledger.EndUser(p.ID, notice.Subject, notice.SessionID != "")
	}
	reason := "frontchannel"
	if verified {
		reason = "backchannel"
	}
	k.auditLogout(v.Log(), p.ID, notice.Subject, reason)
}
