package middleware

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/portner/portner/providers"
)

const (
	revokeTimeout  = 15 * time.Second
	maxRevokePause = 64 * time.Second
)

// revoke tells the provider. It waits a moment, so that the next login finds
// no session there, and then leaves the call to finish, and to retry, by itself.
func (k *Keeper) revoke(ctx context.Context, log *slog.Logger, p *Provider, who providers.Identity) {
	revoker, ok := p.Provider.(providers.Revoker)
	if !ok {
		return
	}
	done := make(chan struct{})
	k.Background.Go(func() {
		try := func() error {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), revokeTimeout)
			defer cancel()
			return revoker.Revoke(ctx, who)
		}
		err := try()
		close(done)
		for pause := 2 * time.Second; errors.Is(err, providers.ErrUnavailable) && pause <= maxRevokePause && k.sleep(pause); pause *= 2 {
			err = try()
		}
		if err != nil {
			log.Warn("the provider did not confirm the logout", "provider", p.ID, "error", err)
		}
	})
	select {
	case <-done:
	case <-time.After(logoutPatience / 2):
	}
}

// sleep reports false if the gateway began to close meanwhile.
func (k *Keeper) sleep(pause time.Duration) bool {
	select {
	case <-k.Closing:
		return false
	case <-time.After(pause):
		return true
	}
}
