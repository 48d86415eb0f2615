package lifecycle

import (
	"context"
	"errors"
	"time"

	"github.com/portner/portner/internal/rules"
)

// watchEvery, with the 0.75 s for which the ledger trusts an answer, keeps a cut within 2 s.
const watchEvery = time.Second

// ErrSessionEnded is why a request was cut off.
var ErrSessionEnded = errors.New("the session has ended")

// Watch returns a context that is cancelled, with ErrSessionEnded as its cause, when
// the visit's session ends, or its user loses the right to the path.
// Watching is no use of the session, and refreshes nothing.
func (v *Visit) Watch(ctx context.Context) (watched context.Context, stop func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	s := v.Session
	// Most requests are over before this has cost a goroutine.
	first := time.AfterFunc(watchEvery, func() {
		for ticks := time.Tick(watchEvery); ; {
			state := v.Site.StateOf(v, s)
			if s = state.Newest; state.Status != Active || v.Demands.JudgeUser(s) != rules.Allow {
				cancel(ErrSessionEnded)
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
