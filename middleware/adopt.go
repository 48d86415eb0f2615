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
	// maxCredentials bounds what one request can make us look up or store.
	maxCredentials = 16
)

// adoption is the session behind some outside cookies, or nil if there is none.
type adoption struct{ session *session.Session }

// credentials are the cookies of one Adopter in one request.
type credentials []http.Cookie

func (v *Visit) credentials(p *Provider) credentials {
	adopter, ok := p.Provider.(providers.Adopter)
	if !ok {
		return nil
	}
	return v.Cookies.Foreign(adopter.Recognises)
}

func credentialDigest(c http.Cookie) string { return digest.Text(c.Name, c.Value) }

func loginDigest(sessionID string) string { return digest.Text("", sessionID) }

func (c credentials) digests() []string {
	digests := make([]string, len(c))
	for i := range c {
		digests[i] = credentialDigest(c[i])
	}
	return digests
}

// binding names the cookies as a set: browsers do not keep their order.
func (c credentials) binding() string {
	digests := c.digests()
	slices.Sort(digests)
	return digest.Text(digests...)
}

// boundToCookies is false for an adopted session whose cookies have changed or gone.
func (k *Keeper) boundToCookies(v *Visit, s *session.Session) bool {
	return !k.isAdopted(s) || s.Meta.Binding == v.credentials(k.Provider(s.Type)).binding()
}

func (k *Keeper) retired(v *Visit, credential string) bool {
	return slices.Contains(v.Cookies.Retired(), credential) || k.Ledger.Retired(credential)
}

func (k *Keeper) unretired(v *Visit, all credentials) credentials {
	return slices.DeleteFunc(slices.Clone(all[:min(len(all), maxCredentials)]), func(c http.Cookie) bool {
		return k.retired(v, credentialDigest(c))
	})
}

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
		case former != nil && former.Type == found.Type && former.Meta.ProviderSession == found.Meta.ProviderSession && found.Meta.ProviderSession != "":
			rebound := *former // The same login: other cookies came or went, or the app made the session.
			rebound.Meta.Binding = found.Meta.Binding
			return &rebound, true
		default:
			return found, true
		}
	}
	return nil, sure
}

func (k *Keeper) adoptFrom(ctx context.Context, v *Visit, p *Provider) (*session.Session, error) {
	all := v.credentials(p)
	usable := k.unretired(v, all)
	if len(usable) == 0 {
		return nil, nil
	}
	c, log := candidate{callback: providers.Callback{Cookies: usable}, binding: all.binding(), unasked: true}, v.Log()
	found, err := k.Memory.adoptions.At(k.adoptionKey(p, c)).Within(ctx, adoptionPatience, func(ctx context.Context) (cached.Answer[adoption], error) {
		s, err := k.admit(ctx, log, p, c)
		if err == nil || errors.Is(err, providers.ErrUnavailable) {
			return cached.Answer[adoption]{Value: adoption{s}, Fresh: adoptedFor}, err
		}
		return cached.Answer[adoption]{Fresh: nobodyFor}, nil
	})
	if s := found.session; s != nil && !s.Over(time.Now()) && !k.Ledger.Check(s).Ended {
		return s, nil
	}
	return nil, err
}

func (k *Keeper) adoptionKey(p *Provider, c candidate) string {
	return digest.Text(k.Site.Name, p.ID, c.binding, credentials(c.callback.Cookies).binding())
}

// FinishAdoption is the callback of an Adopter. It always asks anew.
func (k *Keeper) FinishAdoption(ctx context.Context, v *Visit, p *Provider) error {
	all := v.credentials(p)
	c := candidate{callback: providers.Callback{Cookies: k.unretired(v, all)}, binding: all.binding()}
	if len(c.callback.Cookies) == 0 {
		// A retired cookie counts again only if a new login stands behind it.
		c.callback.Cookies = all
		c.barred = func(sessionID string) bool { return k.retired(v, loginDigest(sessionID)) }
	}
	s, err := k.admit(ctx, v.Log(), p, c)
	if err != nil {
		if v.Session == nil && !errors.Is(err, providers.ErrEnded) {
			// Told that it failed, the visitor may walk away. It must not succeed later by itself.
			k.retire(v, nil, false)
		}
		return err
	}
	k.Memory.adoptions.Forget(k.adoptionKey(p, c))
	return k.install(ctx, v, s)
}

// retire keeps the outside cookies in this browser from logging in the next
// person. Only the end of a real session may write to the ledger.
func (k *Keeper) retire(v *Visit, ended *session.Session, inLedger bool) {
	var digests []string
	if ended != nil && k.isAdopted(ended) {
		digests = append(digests, loginDigest(ended.Meta.ProviderSession))
	}
	for _, p := range k.Providers {
		digests = append(digests, v.credentials(p).digests()...)
	}
	if len(digests) == 0 {
		return
	}
	v.Cookies.Retire(digests)
	if inLedger {
		for _, credential := range digests[:min(len(digests), maxCredentials+1)] {
			k.Ledger.Retire(credential)
		}
	}
}

func (k *Keeper) isAdopted(s *session.Session) bool {
	p := k.Provider(s.Type)
	if p == nil {
		return false
	}
	_, adopted := p.Provider.(providers.Adopter)
	return adopted
}
