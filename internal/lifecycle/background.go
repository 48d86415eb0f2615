package lifecycle

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

const (
	revokeTimeout  = 15 * time.Second
	maxRevokePause = 64 * time.Second
	ledgerPoll     = time.Second
	// A browser gets this long to reach its provider's logout page, and the shorter time if the gateway is closing.
	logoutPageTime, leastLogoutPageTime = 15 * time.Second, 5 * time.Second
)

// Background runs work that must finish although its request has.
type Background struct {
	*sync.WaitGroup
	// Closing is closed when that work should stop retrying.
	Closing <-chan struct{}
}

// RevokeAtProvider tells a provider of a logout. It waits a moment, so that the next
// login finds no session there, and then leaves the call to finish, and to retry, by itself.
func (b Background) RevokeAtProvider(ctx context.Context, log *slog.Logger, p *Provider, who providers.Identity) {
	revoker, ok := p.Provider.(providers.Revoker)
	if !ok {
		return
	}
	done := make(chan struct{})
	b.Go(func() {
		try := func() error {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), revokeTimeout)
			defer cancel()
			return revoker.Revoke(ctx, who)
		}
		err := try()
		close(done)
		for pause := 2 * time.Second; errors.Is(err, providers.ErrUnavailable) && pause <= maxRevokePause && b.sleep(pause); pause *= 2 {
			err = try()
		}
		if err != nil {
			log.Warn("the provider did not confirm the logout", "provider", p.ID, "error", err)
		}
	})
	select {
	case <-done:
	case <-ctx.Done():
	case <-time.After(logoutPatience / 2):
	}
}

// afterLogoutPage puts off a revocation. At Keycloak, that removes the user's session, and
// its logout page then no longer ends the one at the provider that it brokers to.
func (s *Site) afterLogoutPage(ended *session.Facts, revoke func()) {
	before := s.Ledger.LatestLogin(ended)
	s.Background.Go(func() {
		time.Sleep(leastLogoutPageTime)
		s.Background.sleep(logoutPageTime - leastLogoutPageTime)
		// If the user has logged in again, some providers would end that login too.
		if s.Ledger.LatestLogin(ended) <= before {
			revoke()
		}
	})
}

// revokeTokens is RevokeAtProvider for a session that the ledger has revoked.
// If its tokens were out of reach, the provider is told once they are back.
func (s *Site) revokeTokens(ctx context.Context, log *slog.Logger, p *Provider, ended *session.Facts) {
	_, err := ended.Tokens()
	if err == nil {
		s.Background.RevokeAtProvider(ctx, log, p, IdentityOf(ended))
		return
	}
	s.Background.Go(func() {
		// Until Redis has settled, newer tokens may yet come.
		waiting := func() bool { return errors.Is(err, session.ErrOutOfReach) || s.Ledger.Degraded() }
		for began := time.Now(); waiting() && time.Since(began) < store.TokenPatience && s.Background.sleep(ledgerPoll); {
			_, err = ended.Tokens()
		}
		ended, _ := s.Ledger.Revoke(ended)
		if _, err := ended.Tokens(); err != nil {
			log.Warn("the provider cannot be told of the logout without the session's tokens", "provider", p.ID)
		} else {
			s.Background.RevokeAtProvider(ctx, log, p, IdentityOf(ended))
		}
	})
}

func (b Background) closing() bool {
	select {
	case <-b.Closing:
		return true
	default:
		return false
	}
}

// sleep reports false if the gateway began to close meanwhile.
func (b Background) sleep(pause time.Duration) bool {
	select {
	case <-b.Closing:
		return false
	case <-time.After(pause):
		return true
	}
}
