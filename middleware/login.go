package middleware

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/hook"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

const (
	beginTimeout  = 10 * time.Second
	finishTimeout = 25 * time.Second
)

// ErrLoggedOut means that the provider still vouches for a login that was
// logged out here: the browser never reached the provider's logout.
var ErrLoggedOut = errors.New("this login has been logged out")

// tooLargeError has a page of its own, since trying again will not help.
type tooLargeError struct{ error }

// Begin starts a login, and returns where to send the browser.
func (k *Keeper) Begin(ctx context.Context, v *Visit, p *Provider, attempt session.Attempt) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, beginTimeout)
	defer cancel()
	address, err := p.Begin(ctx, k.attemptOf(attempt))
	if err == nil {
		err = v.Jar.Attempts().Add(attempt)
	}
	if err != nil {
		k.AuditLogin(v.Log(), p, "", err)
	}
	return address, err
}

func (k *Keeper) attemptOf(a session.Attempt) providers.Attempt {
	return providers.Attempt{RedirectURI: k.Site.CallbackURL(a.Provider), State: a.State(), Nonce: a.Nonce(), Verifier: a.Verifier(), Began: time.UnixMilli(a.Began)}
}

// Finish completes an attempt that this browser began.
func (k *Keeper) Finish(ctx context.Context, v *Visit, p *Provider, attempt session.Attempt, query url.Values) error {
	// A reload must not spend the code twice: providers answer that by revoking its tokens.
	result, err, _ := k.Memory.callbacks.Do(attempt.State()+query.Encode(), func() (any, error) {
		return k.admit(ctx, v.Log(), p, candidate{callback: providers.Callback{Attempt: k.attemptOf(attempt), Query: query}})
	})
	if err != nil {
		return err
	}
	s, _ := result.(*session.Session)
	return k.install(ctx, v, s)
}

// candidate is a login that has yet to be verified.
type candidate struct {
	callback providers.Callback
	// binding is set for an adopted login.
	binding string
	// unasked means that the visitor did not try to log in, so finding nobody is no event.
	unasked bool
}

// admit is the one way to a new session.
func (k *Keeper) admit(ctx context.Context, log *slog.Logger, p *Provider, c candidate) (*session.Session, error) {
	// Should the browser hang up, a refused pupil must still be logged out at the broker.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), finishTimeout)
	defer cancel()

	started := time.Now().UnixMilli()
	who, err := p.Finish(ctx, c.callback)
	var s *session.Session
	if err == nil {
		s, err = k.sessionFor(ctx, p, c, who, started)
	}
	if c.unasked && (errors.Is(err, providers.ErrEnded) || errors.Is(err, ErrLoggedOut)) {
		return nil, err
	}
	k.AuditLogin(log, p, userOf(who), err)
	if err != nil && who.Tokens != (providers.Tokens{}) {
		k.revoke(ctx, log, p, who)
	}
	return s, err
}

func (k *Keeper) sessionFor(ctx context.Context, p *Provider, c candidate, who providers.Identity, started int64) (*session.Session, error) {
	if who.Subject == "" && who.Tokens.Access == "" {
		return nil, errors.New("the provider named nobody")
	}
	// An attempt has one session id, so that no replay of it outlives a logout.
	id := digest.Text("login", cmp.Or(c.callback.Attempt.State, rand.Text()))
	build := func(added map[string]any) *session.Session {
		s := newSession(p, who, added)
		s.Meta.ID, s.Meta.Binding, s.Meta.Started = id, c.binding, started
		s.Meta.Sources = strings.Join(credentials(c.callback.Cookies).digests(credentialDigest), " ")
		if k.Site.IdleTimeout > 0 {
			s.Meta.Used = time.Now().UnixMilli()
		}
		return s
	}
	s := build(nil)
	if k.pastMaxAge(s, time.Now()) {
		k.revokeLive(s, sources(s)...)
	}
	if k.Ledger.LookupNow(s).Revoked() {
		return nil, ErrLoggedOut
	}
	if k.Site.Hook != nil {
		added, err := hook.Call(ctx, k.Outside, k.Site, p.ID, who)
		if err != nil {
			return nil, err
		}
		s = build(added)
	}
	if k.CMS != nil {
		s.LibraryToken = k.CMS.LastLibraryToken().Value
	}
	if err := k.store.Fits(s); err != nil {
		return nil, tooLargeError{err}
	}
	return s, nil
}

// install gives the browser its new session. Whoever just proved who they are
// is the one at the keyboard, so any session that it replaces ends.
func (k *Keeper) install(ctx context.Context, v *Visit, s *session.Session) error {
	k.keepLibraryToken(ctx, v)
	s = withLibraryToken(s, v.LibraryToken)
	if err := v.Cookies.Set(s); err != nil {
		v.Log().Error("cannot write the session", "error", err)
		return err
	}
	for _, replaced := range v.Cookies.AllSent() {
		if replaced.Meta.ID != s.Meta.ID && (!k.isAdopted(s) || !sameLogin(replaced, s)) {
			k.endReplaced(ctx, v, replaced, s)
		}
	}
	if !k.isAdopted(s) {
		// Or its end would bring back whoever was here before.
		k.retire(v, k.allCredentials(v).digests(credentialDigest))
	}
	v.Session = s
	return nil
}

func (k *Keeper) endReplaced(ctx context.Context, v *Visit, replaced, by *session.Session) {
	replaced, wasLive := k.revokeLive(v.Cookies.WithIDToken(replaced))
	p := k.Provider(replaced.Type)
	if !wasLive || p == nil || replaced.Over(time.Now()) {
		return
	}
	k.auditLogout(v.Log(), p.ID, userOf(identityOf(replaced)), "replaced")
	k.supersede(replaced, by)
	// Two tabs can share one session at the provider, and the new login needs it.
	if replaced.Type != by.Type || replaced.Meta.ProviderSession != by.Meta.ProviderSession {
		k.revoke(ctx, v.Log(), p, identityOf(replaced))
	}
}
