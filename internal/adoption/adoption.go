// Package adoption makes sessions of logins that live in another system's
// cookies: a library's patrons log in at its CMS, whose cookie Portner sees.
//
//	outside cookies ▶ ask the provider who it is ▶ a session bound to those cookies
//
// When the cookies change, the provider is asked again. So that nobody becomes
// an earlier visitor, a cookie can be revoked or suspended: see cookies.go.
package adoption

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

const (
	patience = 2500 * time.Millisecond
	// somebodyFor lets the first requests of a page share one answer.
	somebodyFor = 5 * time.Second
	// nobodyFor is for a cookie with no patron behind it, such as a CMS editor's: the CMS is asked about it twice a minute at most.
	nobodyFor = 31 * time.Second
)

// Adoption is one site's lifecycle.Adoption.
type Adoption struct {
	site     *lifecycle.Site
	adopters []*lifecycle.Provider
	login    *lifecycle.Login
	logout   *lifecycle.Logout
	// answers has the session behind a set of cookies, or nil if there is none.
	answers cached.Map[string, *session.Facts]
}

// New returns the adoption of a site's providers that are Adopters.
func New(site *lifecycle.Site, login *lifecycle.Login, logout *lifecycle.Logout) *Adoption {
	adopters := slices.DeleteFunc(slices.Clone(site.Providers), func(p *lifecycle.Provider) bool { return !p.Adopts() })
	return &Adoption{site, adopters, login, logout, cached.NewMap[string, *session.Facts](site.CacheSize)}
}

// Verify holds an adopted session to the cookies that it came from.
func (a *Adoption) Verify(v *lifecycle.Visit, state lifecycle.State) lifecycle.State {
	switch s := state.Newest; {
	case slices.ContainsFunc(sources(s), v.Jar.RevocationList().Has):
		// The browser has logged out of a cookie that this session came from. The ledger may not know:
		// the session can have been made while the logout was under way, or a restart can have emptied it.
		state.Status, state.Reason = lifecycle.Ended, lifecycle.Revoked
	case !a.Bound(v, s):
		state.Status = lifecycle.Unbound
	}
	return state
}

// Adopt finds who is logged in behind the visitor's outside cookies.
func (a *Adoption) Adopt(ctx context.Context, v *lifecycle.Visit, state lifecycle.State) lifecycle.State {
	found, err := a.find(ctx, v)
	switch former := state.Newest; {
	case found == nil && err != nil:
		return lifecycle.State{Status: lifecycle.Unknown}
	case state.Status != lifecycle.Unbound:
	case found != nil && lifecycle.SameLogin(former, found):
		// Other cookies came or went, or it was the Next.js app that made the session.
		found = former.With(func(meta *session.Meta) {
			meta.Client, meta.Binding, meta.Sources = found.Meta.Client, found.Meta.Binding, found.Meta.Sources
		})
	default:
		a.endUnbound(v, former, found)
		state.Status, state.Reason = lifecycle.Ended, lifecycle.CookieGone
	}
	if found != nil {
		return lifecycle.ActiveState(found)
	}
	return state
}

// endUnbound ends the copies of a session whose outside login has gone from the
// browser. Should its cookies come back, the provider is asked again, unless another login has replaced them.
func (a *Adoption) endUnbound(v *lifecycle.Visit, former, replacement *session.Facts) {
	if former.Meta.ProviderSession != "" {
		a.site.Ledger.RevokeLogin(former.Type, former.Meta.ProviderSession)
		a.site.Audit.Logout(v.Log(), former.Type, lifecycle.IdentityOf(former), lifecycle.CookieGone)
	}
	if replacement != nil {
		a.revokeInLedger(notAmong(sources(former), sources(replacement)), lifecycle.IdentityOf(former), itsOwnEnded)
	}
}

// find asks each provider in turn. With no session, an error means that one gave no answer.
func (a *Adoption) find(ctx context.Context, v *lifecycle.Visit) (found *session.Facts, unanswered error) {
	for _, p := range a.adopters {
		_, usable := cookiesOf(v, p).split(func(c http.Cookie) bool { return a.blocked(v, c) })
		if len(usable) == 0 {
			continue
		}
		s, err := a.ask(ctx, v, p, usable)
		if s != nil && !s.Over(time.Now()) && !a.site.Ledger.Lookup(s).Revoked() {
			return s, nil
		}
		unanswered = cmp.Or(unanswered, err)
	}
	return nil, unanswered
}

func (a *Adoption) ask(ctx context.Context, v *lifecycle.Visit, p *lifecycle.Provider, usable cookies) (*session.Facts, error) {
	key := answerKey(v, p, usable)
	if last := a.answers.At(key).Last(); last != nil && a.site.Ledger.Lookup(last).Revoked() {
		a.answers.Forget(key)
	}
	return a.answers.At(key).Within(ctx, patience, func(ctx context.Context) (cached.Answer[*session.Facts], error) {
		s, who, err := a.verify(ctx, v, p, usable)
		// The visitor has not tried to log in, so to find nobody is no event.
		if !errors.Is(err, providers.ErrEnded) && !errors.Is(err, lifecycle.ErrLoggedOut) {
			a.login.Record(ctx, v, p, who, err)
		}
		if err == nil || errors.Is(err, providers.ErrUnavailable) {
			return cached.Answer[*session.Facts]{Value: s, Fresh: somebodyFor}, err
		}
		return cached.Answer[*session.Facts]{Fresh: nobodyFor}, nil
	})
}

func answerKey(v *lifecycle.Visit, p *lifecycle.Provider, usable cookies) string {
	return digest.Text(p.ID, cookiesOf(v, p).binding(), usable.binding())
}

func (a *Adoption) verify(ctx context.Context, v *lifecycle.Visit, p *lifecycle.Provider, usable cookies) (*session.Facts, providers.Identity, error) {
	meta := session.Meta{Binding: cookiesOf(v, p).binding(), Sources: strings.Join(usable.digests(digestOf), " ")}
	s, who, err := a.login.Verify(ctx, v, p, providers.Callback{Cookies: usable}, meta)
	if errors.Is(err, lifecycle.ErrTooOld) {
		a.revokeInLedger(usable.digests(digestOf), who, itsOwnEnded)
	}
	return s, who, err
}

// Finish is the callback of an Adopter. It always asks anew.
func (a *Adoption) Finish(ctx context.Context, v *lifecycle.Visit, p *lifecycle.Provider) error {
	revoked, usable := cookiesOf(v, p).split(func(c http.Cookie) bool { return a.revoked(v, c) })
	if v.Active != nil && v.Active.Type != p.ID {
		// Any link can lead here, and the cookie may be an earlier visitor's. So it must not replace a session.
		suspend(v, usable)
		return nil
	}
	s, who, err := a.verify(ctx, v, p, usable)
	switch a.login.Record(ctx, v, p, who, err); {
	case err == nil:
		a.answers.Forget(answerKey(v, p, usable))
		v.Jar.RevocationList().Remove(usable.digests(suspendedDigest)...)
		return a.login.Install(ctx, v, s)
	case !errors.Is(err, providers.ErrEnded):
		if v.Active == nil {
			suspend(v, usable)
		}
	case len(revoked) > 0:
		if _, err := p.Finish(ctx, providers.Callback{Cookies: revoked}); !errors.Is(err, providers.ErrEnded) {
			return lifecycle.ErrLoggedOut
		}
	}
	return err
}
