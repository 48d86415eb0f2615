package middleware

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

const (
	adoptionPatience = 2500 * time.Millisecond
	// adoptedFor lets the first requests of a page share one answer.
	adoptedFor = 5 * time.Second
	// nobodyFor keeps an editor's cookie to two questions a minute.
	nobodyFor = 31 * time.Second
)

// adoption is the session behind some outside cookies, or nil if there is none.
type adoption struct{ session *session.Session }

// adopt finds who is logged in behind the visitor's outside cookies. former is
// a session whose cookies have changed. sure is false if there was no answer.
func (k *Keeper) adopt(ctx context.Context, v *Visit, former *session.Session) (s *session.Session, sure bool) {
	sure = true
	for _, p := range k.Providers {
		found, err := k.adoptFrom(ctx, v, p)
		switch {
		case err != nil:
			sure = false
		case found == nil:
		case former != nil && sameLogin(former, found):
			rebound := *former // The same login: other cookies came or went, or the app made the session.
			rebound.Meta.Binding, rebound.Meta.Sources = found.Meta.Binding, found.Meta.Sources
			return &rebound, true
		default:
			k.lapse(v, former)
			k.supersede(former, found)
			return found, true
		}
	}
	if sure {
		k.lapse(v, former)
	}
	return nil, sure
}

// sameLogin reports whether two sessions have come from one login at a provider.
func sameLogin(a, b *session.Session) bool {
	return a.Type == b.Type && a.Meta.ProviderSession == b.Meta.ProviderSession && a.Meta.ProviderSession != ""
}

// lapse ends the copies of a session whose outside login has gone. Should its
// cookies come back, the provider is asked again.
func (k *Keeper) lapse(v *Visit, s *session.Session) {
	if s != nil && s.Meta.ProviderSession != "" {
		k.Ledger.RevokeLoginUnverified(s.Type, s.Meta.ProviderSession)
		k.auditLogout(v.Log(), s.Type, userOf(identityOf(s)), "lapsed")
	}
}

// supersede keeps a copy of an adopted session's cookies from being adopted
// again, once another login has taken its place in the browser.
func (k *Keeper) supersede(former, by *session.Session) {
	if former == nil {
		return
	}
	for _, credential := range sources(former) {
		if !slices.Contains(sources(by), credential) {
			k.Ledger.RevokeCookie(credential)
		}
	}
}

func (k *Keeper) adoptFrom(ctx context.Context, v *Visit, p *Provider) (*session.Session, error) {
	all := v.credentials(p)
	_, usable := all.split(func(c http.Cookie) bool { return k.barred(v, c) })
	if len(usable) == 0 {
		return nil, nil
	}
	c, log := candidate{callback: providers.Callback{Cookies: usable}, binding: all.binding(), unasked: true}, v.Log()
	key := k.adoptionKey(p, c)
	if last := k.Memory.adoptions.At(key).Last().session; last != nil && k.Ledger.Lookup(last).Revoked() {
		k.Memory.adoptions.Forget(key)
	}
	found, err := k.Memory.adoptions.At(key).Within(ctx, adoptionPatience, func(ctx context.Context) (cached.Answer[adoption], error) {
		s, err := k.admit(ctx, log, p, c)
		if err == nil || errors.Is(err, providers.ErrUnavailable) {
			return cached.Answer[adoption]{Value: adoption{s}, Fresh: adoptedFor}, err
		}
		return cached.Answer[adoption]{Fresh: nobodyFor}, nil
	})
	if s := found.session; s != nil && !s.Over(time.Now()) && !k.Ledger.Lookup(s).Revoked() {
		return s, nil
	}
	return nil, err
}

func (k *Keeper) adoptionKey(p *Provider, c candidate) string {
	return digest.Text(k.Site.Name, p.ID, c.binding, credentials(c.callback.Cookies).binding())
}

// FinishAdoption is the callback of an Adopter. It always asks anew.
func (k *Keeper) FinishAdoption(ctx context.Context, v *Visit, p *Provider) error {
	retired, usable := k.byRetirement(v, p)
	if v.Session != nil && v.Session.Type != p.ID {
		k.pause(v, usable) // Any link can lead here, so a session outranks an outside cookie.
		return nil
	}
	c := candidate{callback: providers.Callback{Cookies: usable}, binding: v.credentials(p).binding()}
	s, err := k.admit(ctx, v.Log(), p, c)
	switch {
	case err == nil:
		k.Memory.adoptions.Forget(k.adoptionKey(p, c))
		v.Jar.Revoked().Remove(usable.digests(pausedDigest)...)
		return k.install(ctx, v, s)
	case !errors.Is(err, providers.ErrEnded):
		if v.Session == nil {
			k.pause(v, usable)
		}
	case len(retired) > 0:
		if _, err := p.Finish(ctx, providers.Callback{Cookies: retired}); !errors.Is(err, providers.ErrEnded) {
			return ErrLoggedOut
		}
	}
	return err
}
