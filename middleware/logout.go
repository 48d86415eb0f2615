package middleware

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

const (
	// logoutPatience is how long a visitor waits for a provider at logout.
	logoutPatience = 3 * time.Second
	revokeTimeout  = 15 * time.Second
	maxRevokePause = 64 * time.Second
)

// HasLogin reports whether a logout could end anything.
func (k *Keeper) HasLogin(v *Visit) bool {
	return v.Cookies.Sent() != nil || len(k.allCredentials(v)) > len(k.barredCredentials(v))
}

// Logout ends the visitor's session here and at its provider. It returns the
// provider's page that the browser must visit too, if there is one.
func (k *Keeper) Logout(ctx context.Context, v *Visit, reason string) string {
	ctx, cancel := context.WithTimeout(ctx, logoutPatience)
	defer cancel()

	// A session that has already ended counts too: after a double click, it is
	// the second request's redirect that the browser follows.
	all := v.Cookies.AllSent()
	if len(all) == 0 || k.Ledger.Check(all[0]).Ended {
		if adopted, _ := k.adopt(ctx, v, nil); adopted != nil {
			all = append(all, adopted)
		}
	}
	k.retire(v, false)
	for i, s := range all {
		all[i] = k.end(ctx, v, s, reason, true)
	}
	v.Session = nil
	v.Cookies.ClearSession()
	v.Cookies.DropAllAttempts()
	if len(all) == 0 {
		return ""
	}
	return k.LogoutURL(ctx, v, k.Provider(all[0].Type), identityOf(all[0]))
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

// end kills every copy of s, and returns it with its last tokens.
func (k *Keeper) end(ctx context.Context, v *Visit, s *session.Session, reason string, retiring bool) *session.Session {
	s, wasLive := k.Ledger.End(v.Cookies.WithIDToken(s))
	if retiring {
		k.retire(v, wasLive)
	}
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
		k.auditLogout(v.Log(), p.ID, userOf(identityOf(s)), reason)
		k.revoke(ctx, v.Log(), p, identityOf(s))
	}
	return s
}

// revoke tells the provider. It waits a moment, so that the next login finds
// no session there, and then leaves the call to finish, and to retry, by itself.
func (k *Keeper) revoke(ctx context.Context, log *slog.Logger, p *Provider, who providers.Identity) {
	revoker, ok := p.Provider.(providers.Revoker)
	if !ok {
		return
	}
	done := make(chan struct{})
	k.Background.Go(func() {
		try := func() error {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), revokeTimeout)
			defer cancel()
			return revoker.Revoke(ctx, who)
		}
		err := try()
		close(done)
		for pause := 2 * time.Second; errors.Is(err, providers.ErrUnavailable) && pause <= maxRevokePause && k.sleep(pause); pause *= 2 {
			err = try()
		}
		if err != nil {
			log.Warn("the provider did not confirm the logout", "provider", p.ID, "error", err)
		}
	})
	select {
	case <-done:
	case <-time.After(logoutPatience / 2):
	}
}

// sleep reports false if the gateway began to close meanwhile.
func (k *Keeper) sleep(pause time.Duration) bool {
	select {
	case <-k.Closing:
		return false
	case <-time.After(pause):
		return true
	}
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
