// Package lifecycle is a session's life, with no HTTP routing in it.
//
//	Login ──▶ a session ──▶ Upkeep, on each request ──▶ Logout
//	                          │
//	                          └ Site.StateOf ▶ Refresh if due ▶ write the cookie
//
// Logins that live in another system's cookies are in package adoption, which
// this package calls only through the Adoption interface.
package lifecycle

import (
	"log/slog"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/headers"
	"github.com/portner/portner/internal/identity"
	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// Provider is a login as one site offers it.
type Provider struct {
	providers.Provider
	ID                 string
	Label, Description string
	Client             Client
	// FailedPath is where a failed login ends; Portner's own page if empty.
	FailedPath string
	Token      TokenUse
	// SessionLifetime, if set, is how long a login with no refresh token lasts.
	SessionLifetime time.Duration
	// OutageGrace is zero unless it is set.
	OutageGrace time.Duration
	// Claims are those that go in the session's user.
	Claims []string
	// LoginParams are the parameters that a visitor may pass on to it.
	LoginParams []string
	// FormPost means that it answers with a POST to the callback.
	FormPost bool
}

// Adopts reports whether its login lives in another system's cookies.
func (p *Provider) Adopts() bool {
	_, adopts := p.Provider.(providers.Adopter)
	return adopts
}

// TokenUse says who gets a provider's access token.
type TokenUse int

const (
	// PrivateToken stays sealed, in the cookie or the ledger.
	PrivateToken TokenUse = iota
	// ExposedToken is also given to scripts.
	ExposedToken
	// PatronToken is given to scripts and to the library's services.
	PatronToken
)

// Site is what the parts of one site's lifecycle have in common. It does not change once built.
type Site struct {
	*config.Site
	Providers  []*Provider
	Store      *session.Store
	Ledger     *ledger.Ledger
	Rules      *rules.Set
	ForHeaders headers.Claims
	Identity   *identity.Signer
	Refresh    *Refresh
	Adoption   Adoption
	Audit      Audit
	Log        *slog.Logger
	Outside    *outside.Client
	Background Background
	// Current returns this site as the latest reload has built it, or nil if that removed it.
	Current func() *Site
	// CacheSize is this site's share of each cache that is bounded in entries.
	CacheSize int
}

// Provider returns the login with this id, or nil.
func (s *Site) Provider(id string) *Provider {
	for _, p := range s.Providers {
		if p.ID == id {
			return p
		}
	}
	return nil
}
