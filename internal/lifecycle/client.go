package lifecycle

import (
	"cmp"
	"slices"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// A provider's id can outlast what it stands for. Under another issuer the same sub is
// another person, and under another client the provider's logouts have other keys in the ledger.

// Client is who vouches for a provider's users, and to whom. The zero Client is a Go program's own.
type Client struct {
	id string
	// mark is what a session keeps of it.
	mark string
}

// NewClient is given the provider's issuer, or else where its tokens come from. The mark is stored, so it must not change.
func NewClient(issuer, id string) Client {
	return Client{id, digest.Text("client", issuer, id)[:8]}
}

// NoteClients tells the ledger which clients the sessions of earlier releases are from, unless it knows.
func (s *Site) NoteClients() {
	for _, p := range s.Providers {
		if p.Client.mark != "" {
			s.Ledger.NoteFirstClient(p.ID, p.Client.mark)
		}
	}
}

// ProviderOf returns the login that made a session, or nil if the settings no longer have it.
// No other may vouch for the session, or be sent its tokens.
func (s *Site) ProviderOf(made *session.Facts) *Provider {
	if p := s.Provider(made.Type); p != nil && s.madeBy(p, made) {
		return p
	}
	return nil
}

func (s *Site) madeBy(p *Provider, made *session.Facts) bool {
	if made.Meta.Client != "" || p.Client.mark == "" {
		return made.Meta.Client == p.Client.mark
	}
	// An earlier release or the Next.js app made it, and noted no client. Its token names one.
	// Without a token, which a user can delete from the browser, it goes by the first client that the ledger saw.
	tokens, _ := made.Tokens()
	token, clientClaim := tokens.ID, "aud"
	if made.TakenOver() {
		token, clientClaim = tokens.Access, "azp" // The app's ID token has no seal.
	}
	if said := claims.Unverified(token); said != nil {
		issuer, ok := p.Provider.(providers.LogoutListener)
		clients := claims.Values(said[clientClaim])
		return ok && issuer.IsIssuer(claims.Text(said["iss"])) && (clients == nil || slices.Contains(clients, p.Client.id))
	}
	first := s.Ledger.FirstClient(p.ID)
	return first == "" || first == p.Client.mark
}

// withSettings notes today's client and claims in an Active session from an earlier release, so that a later change shows.
func (s *Site) withSettings(current *session.Facts) *session.Facts {
	p := s.Provider(current.Type)
	if current.Meta.Client == p.Client.mark || current.Partial() {
		return current
	}
	return current.With(func(meta *session.Meta) {
		meta.Client, meta.Chosen = p.Client.mark, cmp.Or(meta.Chosen, p.chosenNames())
	})
}
