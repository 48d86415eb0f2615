package lifecycle

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/session"
)

func TestAWatchEndsWhenItIsStoppedOrItsSiteGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var (
			looks atomic.Int64
			gone  atomic.Bool
		)
		site := siteWith(&Provider{})
		site.Secrets, site.Current = []string{"secret"}, func() *Site {
			if looks.Add(1); gone.Load() {
				return nil
			}
			return site
		}
		stream := Stream{Visit: &Visit{Site: site}}
		for _, open := range []time.Duration{900 * time.Millisecond, 2500 * time.Millisecond} {
			looks.Store(0)
			ctx, stop := stream.Watch(t.Context())
			time.Sleep(open)
			stop()
			time.Sleep(time.Minute)
			journey.Equal(t, "looks, one a second", looks.Load(), int64(open/time.Second))
			journey.Equal(t, "the cause", context.Cause(ctx), context.Canceled)
		}
		ctx, stop := stream.Watch(t.Context())
		defer stop()
		gone.Store(true)
		<-ctx.Done()
		journey.Equal(t, "the cause", context.Cause(ctx), ErrAccessEnded)
	})
}

func TestWhichStreamsTheRulesAllow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		allowed := func(age time.Duration, all ...config.Rule) bool {
			set, user := rules.New(&config.Site{Rules: all}), &session.Facts{}
			set.AtLogin(user, map[string]any{"acr": "mfa", "auth_time": fmt.Sprint(in(-time.Hour - age).Unix())})
			return (&Stream{Visit: &Visit{Demands: set.All()}, User: user, opened: in(-time.Hour)}).allowed()
		}
		recent, mfa, key := config.Rule{MaxAge: time.Minute}, config.Rule{ACR: []string{"mfa"}}, config.Rule{ACR: []string{"key"}}
		journey.Equal(t, "a login that was just recent enough", allowed(61*time.Second, recent), true)
		journey.Equal(t, "one that was not", allowed(62*time.Second, recent), false)
		journey.Equal(t, "an old one, where no rule minds", allowed(time.Hour, mfa), true)
		journey.Equal(t, "levels that exclude each other", allowed(0, mfa, key), false)
	})
}
