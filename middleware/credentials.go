package middleware

import (
	"net/http"
	"slices"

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
	found := v.Cookies.Foreign(adopter.Recognises)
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
	return slices.Contains(v.Cookies.Retired(), credential) || k.Ledger.Retired(credential)
}

// barred reports whether a cookie may not log anyone in by itself.
func (k *Keeper) barred(v *Visit, c http.Cookie) bool {
	return k.retired(v, credentialDigest(c)) || slices.Contains(v.Cookies.Retired(), pausedDigest(c))
}

func (k *Keeper) barredCredentials(v *Visit) credentials {
	barred, _ := k.allCredentials(v).split(func(c http.Cookie) bool { return k.barred(v, c) })
	return barred
}

// retire keeps the outside cookies in this browser from logging in the next
// person. Only the end of a real session may write to the ledger.
func (k *Keeper) retire(v *Visit, inLedger bool) {
	digests := k.allCredentials(v).digests(credentialDigest)
	v.Cookies.Retire(digests...)
	if inLedger {
		for _, credential := range digests {
			k.Ledger.Retire(credential)
		}
	}
}

// pause is for a visitor who was told that the login failed, and may walk away.
func (k *Keeper) pause(v *Visit, cookies credentials) {
	v.Cookies.Retire(cookies.digests(pausedDigest)...)
}
