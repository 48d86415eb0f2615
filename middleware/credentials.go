package middleware

import (
	"net/http"
	"slices"
	"strings"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// maxCredentials bounds what one request can make us look up or store.
const maxCredentials = 16

// credentials are outside cookies that an Adopter recognises. One that is
// retired never logs anyone in again; one that is paused does so only at the callback.
type credentials []http.Cookie

func (v *Visit) credentials(p *Provider) credentials {
	adopter, ok := p.Provider.(providers.Adopter)
	if !ok {
		return nil
	}
	found := v.Jar.Foreign(adopter.Recognises)
	return found[:min(len(found), maxCredentials)]
}

func (k *Keeper) allCredentials(v *Visit) (all credentials) {
	for _, p := range k.Providers {
		all = append(all, v.credentials(p)...)
	}
	return all
}

func credentialDigest(c http.Cookie) string { return digest.Text(c.Name, c.Value) }

func pausedDigest(c http.Cookie) string { return digest.Text("paused", c.Name, c.Value) }

func adoptedDigest(credential string) string { return digest.Text("adopted", credential) }

func (c credentials) digests(of func(http.Cookie) string) []string {
	digests := make([]string, len(c))
	for i := range c {
		digests[i] = of(c[i])
	}
	return digests
}

// binding names the cookies as a set: browsers do not keep their order.
func (c credentials) binding() string {
	digests := c.digests(credentialDigest)
	slices.Sort(digests)
	return digest.Text(digests...)
}

func (c credentials) split(test func(http.Cookie) bool) (passing, others credentials) {
	for _, cookie := range c {
		if test(cookie) {
			passing = append(passing, cookie)
		} else {
			others = append(others, cookie)
		}
	}
	return passing, others
}

func (k *Keeper) isAdopted(s *session.Session) bool {
	p := k.Provider(s.Type)
	if p == nil {
		return false
	}
	_, adopted := p.Provider.(providers.Adopter)
	return adopted
}

// boundToCookies is false for an adopted session whose cookies have changed or gone.
func (k *Keeper) boundToCookies(v *Visit, s *session.Session) bool {
	return !k.isAdopted(s) || s.Meta.Binding == v.credentials(k.Provider(s.Type)).binding()
}

func (k *Keeper) retired(v *Visit, credential string) bool {
	outlivedSession := k.Site.BrowserSession && v.Cookies.Sent() == nil && v.Jar.Revoked().Has(adoptedDigest(credential))
	return outlivedSession || v.Jar.Revoked().Has(credential) || k.Ledger.CookieRevoked(credential)
}

// noteAdoption is for a session that goes when the browser closes. The outside
// cookies stay, and without this note they would log the next person in.
func (v *Visit) noteAdoption() {
	if s := v.Cookies.Next(); s != nil {
		for _, credential := range sources(s) {
			if note := adoptedDigest(credential); !v.Jar.Revoked().Has(note) {
				v.Jar.Revoked().Add(note)
			}
		}
	}
}

// byRetirement splits a provider's cookies into the retired and the rest.
func (k *Keeper) byRetirement(v *Visit, p *Provider) (retired, rest credentials) {
	return v.credentials(p).split(func(c http.Cookie) bool { return k.retired(v, credentialDigest(c)) })
}

// barred reports whether a cookie may not log anyone in by itself.
func (k *Keeper) barred(v *Visit, c http.Cookie) bool {
	return k.retired(v, credentialDigest(c)) || v.Jar.Revoked().Has(pausedDigest(c))
}

func (k *Keeper) barredCredentials(v *Visit) credentials {
	barred, _ := k.allCredentials(v).split(func(c http.Cookie) bool { return k.barred(v, c) })
	return barred
}

// sources returns the digests of the cookies that an adopted session came from.
func sources(s *session.Session) []string { return strings.Fields(s.Meta.Sources) }

// loggedOutHere reports whether the browser knows of a logout that the ledger
// may not: one that crossed this session's login, or came while Redis was down.
func loggedOutHere(v *Visit, s *session.Session) bool {
	return slices.ContainsFunc(append(sources(s), s.Meta.ID), v.Jar.Revoked().Has)
}

// retire keeps outside cookies from logging in the next person.
func (k *Keeper) retire(v *Visit, digests []string) {
	v.Jar.Revoked().Add(digests...)
	for _, credential := range digests {
		k.Ledger.RevokeCookie(credential)
	}
}

// pause is for a visitor whose login did not take effect, and who may walk away.
func (k *Keeper) pause(v *Visit, cookies credentials) {
	v.Jar.Revoked().Add(cookies.digests(pausedDigest)...)
}
