package lifecycle

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/internal/rules"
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

// ErrTooOld is ErrLoggedOut for a login that is past max_session_age.
var ErrTooOld = fmt.Errorf("%w for its age", ErrLoggedOut)

// errLevelNotReached is for a login that has succeeded, but not as a rule asked.
var errLevelNotReached = errors.New("the login is too weak or too old")

// tooLargeError has a page of its own, since trying again will not help.
type tooLargeError struct{ error }

// Login makes sessions.
//
//	Begin ▶ the provider ▶ Finish = Verify ▶ Record ▶ Install
type Login struct {
	Site *Site
	// callbacks keeps a reload from spending a code twice, which makes providers revoke its tokens.
	callbacks singleflight.Group
}

// Begin starts a login, and returns where to send the browser.
func (l *Login) Begin(ctx context.Context, v *Visit, p *Provider, attempt session.Attempt) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, beginTimeout)
	defer cancel()
	address, err := p.Begin(ctx, l.forProvider(attempt))
	if err == nil {
		err = v.Jar.Attempts().Add(attempt)
	}
	if err != nil {
		l.Record(ctx, v, p, providers.Identity{}, err)
	}
	return address, err
}

func (l *Login) forProvider(a session.Attempt) providers.Attempt {
	return providers.Attempt{
		RedirectURI: l.Site.CallbackURL(a.Provider), State: a.State(), Nonce: a.Nonce(), Verifier: a.Verifier(),
		Began: time.UnixMilli(a.Began), ACRValues: a.ACR, MaxAge: a.MaxAge, Params: a.Params, ProofKey: a.ProofKey(),
	}
}

// Finish completes an attempt that this browser began.
func (l *Login) Finish(ctx context.Context, v *Visit, p *Provider, attempt session.Attempt, query url.Values) error {
	result, err, _ := l.callbacks.Do(attempt.State()+query.Encode(), func() (any, error) {
		s, who, err := l.Verify(ctx, v, p, providers.Callback{Attempt: l.forProvider(attempt), Query: query}, session.Meta{})
		if kept := v.Active; err != nil && kept != nil && kept.Type == p.ID && (who.Subject == "" || who.Subject == kept.Meta.Subject) {
			who.Tokens = providers.Tokens{} // Revoking them could end the session that a failed step-up must keep.
		}
		l.Record(ctx, v, p, who, err)
		return s, err
	})
	if err != nil {
		return err
	}
	s, _ := result.(*session.Facts)
	if err := l.install(ctx, v, s, attempt.Began); err != nil {
		return err
	}
	// If the login is still too weak for the page, going there would start another step-up, in a loop.
	if !(rules.Level{ACR: strings.Fields(attempt.ACR), MaxAge: attempt.MaxAge}).ReachedBy(s) {
		v.Log().Warn("the login did not reach the acr or max_age that a rule asks for", "provider", p.ID)
		return errLevelNotReached
	}
	return nil
}

// Verify is the one way to a new session: it asks the provider, the ledger and
// the login hook. meta has whatever the caller knows of the session.
func (l *Login) Verify(ctx context.Context, v *Visit, p *Provider, callback providers.Callback, meta session.Meta) (*session.Facts, providers.Identity, error) {
	// Should the browser hang up, a refused login must still be ended at the provider.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), finishTimeout)
	defer cancel()

	meta.Started = time.Now().UnixMilli()
	who, err := p.Finish(ctx, callback)
	if err != nil {
		return nil, who, err
	}
	if who.Subject == "" && who.Tokens.Access == "" {
		return nil, who, errors.New("the provider named nobody")
	}
	if meta.ID = sessionID(callback.Attempt, who); l.Site.IdleTimeout > 0 {
		meta.Used = time.Now().UnixMilli()
	}
	s := l.Site.newSession(p, who, meta)
	if l.Site.pastMaxAge(s) {
		return nil, who, ErrTooOld
	}
	if s = l.Site.Ledger.Admit(s); s == nil {
		return nil, who, ErrLoggedOut
	}
	if l.Site.Hook != nil {
		added, err := l.Site.askHook(ctx, p, who)
		if err != nil {
			return nil, who, err
		}
		for field, value := range added {
			if _, verified := s.User[field]; !verified && !slices.Contains(p.Claims, field) {
				s.User[field] = value
			}
		}
	}
	if s, err = l.Site.Ledger.Place(v.withExtra(s), l.Site.Store); errors.Is(err, ledger.ErrNotSaved) {
		return nil, who, fmt.Errorf("%w: %w", providers.ErrUnavailable, err)
	} else if err != nil {
		return nil, who, tooLargeError{err}
	}
	if l.Site.Ledger.NoteLogin(s); ledger.VisitsLogoutPage(s) && s.Meta.Subject != "" {
		l.Site.Ledger.NoteLatestLogin(s)
	}
	return s, who, nil
}

// sessionID is the same each time one user finishes one attempt, so that no replay outlives their logout.
// It differs between users, since anyone who has a copy of the attempt's cookie can finish it too.
func sessionID(attempt providers.Attempt, who providers.Identity) string {
	return digest.Text("login", cmp.Or(attempt.State, rand.Text()), cmp.Or(who.Subject, who.Tokens.Access))
}

// Record audits a login, and has the tokens of one that failed revoked.
func (l *Login) Record(ctx context.Context, v *Visit, p *Provider, who providers.Identity, err error) {
	l.Site.Audit.Login(v.Log(), p, who, err)
	if err != nil && who.Tokens != (providers.Tokens{}) {
		l.Site.Background.RevokeAtProvider(ctx, v.Log(), p, who)
	}
}

// Install gives the browser its new session. Whoever just proved who they are
// is the one at the keyboard, so any session that it replaces ends.
func (l *Login) Install(ctx context.Context, v *Visit, s *session.Facts) error {
	return l.install(ctx, v, s, 0)
}

// install is Install for a login whose attempt began at a time, in Unix milliseconds.
func (l *Login) install(ctx context.Context, v *Visit, s *session.Facts, began int64) error {
	s = v.withExtra(s)
	if err := v.Cookies.Set(s); err != nil {
		v.Log().Error("cannot write the session", "error", err)
		return err
	}
	for _, replaced := range v.Cookies.AllSent() {
		// Adopting the same outside login again replaces nothing.
		if replaced.Meta.ID != s.Meta.ID && (s.Meta.Binding == "" || !SameLogin(replaced, s)) {
			l.endReplaced(ctx, v, replaced, s, began)
		}
	}
	v.Active = s
	l.Site.Adoption.AfterLogin(v, s)
	return nil
}

func (l *Login) endReplaced(ctx context.Context, v *Visit, replaced, by *session.Facts, began int64) {
	record := l.Site.Ledger.Lookup(replaced)
	if record.Revocation == ledger.Revoked && l.Site.ProviderOf(replaced) != nil {
		return
	}
	replaced, first := l.Site.Ledger.Revoke(record.Newest)
	p := l.Site.ProviderOf(replaced)
	if !first || p == nil || replaced.Over(time.Now()) {
		return
	}
	l.Site.Audit.Logout(v.Log(), p.ID, IdentityOf(replaced), Replaced)
	// The new login may need what a revocation ends. Two tabs can share one session at
	// the provider, and after a step-up some providers would end both of the user's grants.
	steppedUp := replaced.Meta.Started < began && replaced.Meta.Subject != "" && replaced.Meta.Subject == by.Meta.Subject
	if replaced.Type != by.Type || replaced.Meta.ProviderSession != by.Meta.ProviderSession && !steppedUp {
		l.Site.revokeTokens(ctx, v.Log(), p, replaced)
	}
}

// SameLogin reports whether two sessions are known to come from one login at a provider.
func SameLogin(a, b *session.Facts) bool {
	return a.Type == b.Type && a.Meta.ProviderSession == b.Meta.ProviderSession && a.Meta.ProviderSession != ""
}
