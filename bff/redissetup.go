package bff

import (
	"context"
	"errors"
	"time"

	"github.com/portner/portner/internal/ledger/store"
)

// redisSetupPause is both the time limit of one look at Redis and the pause before the next.
const redisSetupPause = 2 * time.Second

// warnOfRedisSetup says once what is wrong with how Redis is set up, as soon as it answers.
func (g *Gateway) warnOfRedisSetup(ctx context.Context) {
	for log := g.options.Logger; ; {
		switch err := g.checkRedisSetup(ctx); {
		case err == nil:
		case errors.Is(err, store.ErrCluster):
			log.Error("Redis cannot be used as one server", "error", err, "remedy", store.NameTheCluster)
		case errors.Is(err, store.ErrEvicts):
			log.Warn("Redis may forget logouts", "cause", err, "remedy", store.StopEvicting)
		case errors.Is(err, store.ErrPolicyUnknown):
			log.Info("Redis does not name its eviction policy", "cause", err, "remedy", store.GrantInfo)
		default: // The ledger tells of an outage.
			select {
			case <-time.After(redisSetupPause):
				continue
			case <-ctx.Done():
			}
		}
		return
	}
}

func (g *Gateway) checkRedisSetup(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, redisSetupPause)
	defer cancel()
	if err := store.CheckNotCluster(ctx, g.redis); err != nil {
		return err
	}
	return store.CheckEviction(ctx, g.redis)
}
