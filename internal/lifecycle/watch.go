package lifecycle

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/session"
)

// watchEvery, with the 0.75 s for which the ledger trusts an answer, keeps a cut within 2 s.
const watchEvery = time.Second

// ErrAccessEnded is why a request was cut off.
var ErrAccessEnded = errors.New("the session, or its right to the path, has ended")

// Stream is a request that has been let in, and may stay open for long.
type Stream struct {
	*Visit
	// User is the session, who BearerToken stands for, or nil.
	User        *session.Facts
	BearerToken string
	// DemandsAt says what a site's settings ask of the request, and whether they can serve it at all.
	DemandsAt func(*Site) (demands rules.Demands, served bool)
	// InUse is set whenever the user sends data, and cleared here.
	InUse *atomic.Bool

	opened time.Time
	// secret is one that the browser's session is sealed with. Once the settings
	// lack it, the browser is anonymous, and could no longer log the stream out.
	secret string
}

// Watch returns a context that is cancelled, with ErrAccessEnded as its cause, once the
// current settings would not let the stream in. Only InUse keeps the session alive.
func (s Stream) Watch(ctx context.Context) (watched context.Context, stop func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	s.opened, s.secret = time.Now(), s.Site.Secrets[0]
	// Most requests are over before this has cost a goroutine.
	first := time.AfterFunc(watchEvery, func() {
		defer cancel(ErrAccessEnded)
		for ticks := time.Tick(watchEvery); s.followReload(ctx) && s.followSession(ctx) && s.allowed(); {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
			}
		}
	})
	return ctx, func() { first.Stop(); cancel(nil) }
}

// followReload moves the stream to the site as it is set up now.
func (s *Stream) followReload(ctx context.Context) bool {
	site := s.Site.Current()
	if site == s.Site || site == nil {
		return site != nil
	}
	if s.Active != nil && site.CookieName != s.Site.CookieName {
		return false
	}
	demands, served := s.DemandsAt(site)
	s.Visit = &Visit{Site: site, Jar: s.Jar, Cookies: s.Cookies, Active: s.Active, Demands: demands}
	if s.Active == nil && s.User != nil {
		s.User, _ = NewBearer(site).Verify(ctx, s.Visit, s.BearerToken) // It logs why not.
		return served && s.User != nil
	}
	return served
}

// followSession brings the session up to date, and reports whether it still counts.
func (s *Stream) followSession(ctx context.Context) bool {
	if s.Active == nil {
		return true
	}
	state := s.Site.StateOf(s.Visit, s.User)
	if state.Newest.Meta.Generation > s.User.Meta.Generation {
		s.secret = s.Site.Secrets[0] // The request that renewed it has sealed the cookie anew.
	}
	s.User = state.Newest
	if state.Status != Active || !slices.Contains(s.Site.Secrets, s.secret) {
		return false
	}
	if s.InUse.Swap(false) {
		s.use(ctx, state)
	}
	return true
}

// use does for the session what a request would. The browser's next request finds the new tokens in the ledger.
func (s *Stream) use(ctx context.Context, state State) {
	if s.Site.Background.closing() {
		return
	}
	s.Site.recordUse(state.Record, Use)
	// Under an old secret, a refresh would look to followSession as if the browser's cookie had been sealed anew.
	if s.Site.due(s.User) && s.secret == s.Site.Secrets[0] {
		s.Site.Refresh.join(ctx, s.Visit, s.User, false) // Not awaited: the stream must still be checked every second.
	}
}

func (s *Stream) allowed() bool {
	if s.User == nil || len(s.Demands) == 0 {
		return len(s.Demands) == 0
	}
	level, possible := s.Demands.Level()
	if level.MaxAge > 0 {
		level.MaxAge += time.Since(s.opened) + watchEvery // The login had to be recent only when the stream began.
	}
	return s.Demands.JudgeUser(s.User) == rules.Allow && possible && level.ReachedBy(s.User)
}
