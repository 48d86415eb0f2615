package middleware

import (
	"context"
	"time"

	"github.com/portner/portner/session"
)

// watchEvery, with the 0.75 s for which the ledger trusts an answer, keeps a cut within 2 s.
const watchEvery = time.Second

// Watch returns a context that is cancelled, with ErrLoginRequired as its cause,
// when s ends. Watching is no use of the session, and refreshes nothing.
func (k *Keeper) Watch(ctx context.Context, s *session.Session) (watched context.Context, stop func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	// Most requests are over before this has cost a goroutine.
	first := time.AfterFunc(watchEvery, func() {
		for ticks := time.Tick(watchEvery); ; {
			standing, timeout := k.standing(s, time.Now())
			if s = standing.Newest; standing.Revoked() || timeout != "" {
				cancel(ErrLoginRequired)
			}
			select {
			case <-ctx.Done():
				return
			case <-ticks:
			}
		}
	})
	return ctx, func() { first.Stop(); cancel(nil) }
}
