// Package middleware is what happens to each request of a site.
//
//	Open ▶ Upkeep ▶ Protect ▶ handler ▶ Visit.Save
//	         │
//	         └ ended? ▶ newest tokens ▶ idle? ▶ refresh if due ▶ adopt an outside login
//
// The Keeper also begins and ends sessions, so that all rules about a
// session's life stand in this one package.
package middleware

import (
	"log/slog"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/cms"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/telemetry"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// Provider is a login as one site offers it.
type Provider struct {
	providers.Provider
	ID                 string
	Label, Description string
	// FailedPath is where a failed login ends; Portner's own page if empty.
	FailedPath string
	Token      TokenUse
	// SessionLifetime, if set, is how long a login with no refresh token lasts.
	SessionLifetime time.Duration
	// FormPost means that it answers with a POST to the callback.
	FormPost bool
}

// TokenUse says who gets a provider's access token.
type TokenUse int

const (
	// PrivateToken stays in the sealed cookie.
	PrivateToken TokenUse = iota
	// ExposedToken is also given to scripts.
	ExposedToken
	// PatronToken is given to scripts and to the library's services.
	PatronToken
)

// Common is what the sites of a process share.
type Common struct {
	Log     *slog.Logger
	Metrics *telemetry.Metrics
	Outside *outside.Client
	// Background counts work that must finish although its request has.
	Background *sync.WaitGroup
	// Closing is closed when that work should stop retrying.
	Closing <-chan struct{}
	Memory  *Memory
}

// Memory is the bounded working state of all sites. Its keys name their site.
type Memory struct {
	seals     *session.Cache
	adoptions cached.Map[string, adoption]
	vetted    cached.Map[string, error]
	callbacks singleflight.Group

	refreshMu sync.Mutex
	refreshes *lru.Cache[string, *refresh]
}

// NewMemory returns an empty Memory.
func NewMemory() *Memory {
	return &Memory{
		seals:     session.NewCache(),
		adoptions: cached.NewMap[string, adoption](4096),
		vetted:    cached.NewMap[string, error](4096),
		refreshes: cached.NewLRU[string, *refresh](4096),
	}
}

// Keeper keeps the sessions of one site.
type Keeper struct {
	Common
	Site      *config.Site
	Providers []*Provider
	// CMS is nil for a site without one.
	CMS    *cms.Client
	Ledger *ledger.Ledger

	store     *session.Store
	protected []string
}

// NewKeeper returns the keeper of a site.
func NewKeeper(common Common, site *config.Site, shared *session.Shared, cms *cms.Client, logins []*Provider) *Keeper {
	common.Log = common.Log.With("site", site.Name)
	k := &Keeper{
		Common: common, Site: site, Providers: logins, CMS: cms,
		Ledger: ledger.New(site, shared),
		store:  session.NewStore(site, common.Memory.seals),
	}
	for _, path := range site.ProtectedPaths {
		k.protected = append(k.protected, protectedPrefix(path))
	}
	return k
}

// Provider returns the login with this id, or nil.
func (k *Keeper) Provider(id string) *Provider {
	for _, p := range k.Providers {
		if p.ID == id {
			return p
		}
	}
	return nil
}
