package check

import (
	"context"
	"errors"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/ledger/store"
)

var memoryAlone = line{
	warning, "ledger", "in memory alone, so after a restart a copy of a logged-out cookie works again",
	"set PORTNER_DATA_DIR, or PORTNER_REDIS_URL for replicas",
}

func diskProbe(dir string) func(context.Context) line {
	return func(context.Context) line {
		inUse, err := store.CheckDisk(dir)
		if inUse {
			return line{status: good, topic: "ledger", text: "in " + dir + ", where a running process has it open"}
		}
		return outcome("ledger", err, "can be kept in "+dir, "") // The error has its own remedy.
	}
}

func redisProbe(cfg *config.Config) probe {
	return func(ctx context.Context) []line {
		client := config.ConnectRedis(cfg)
		defer client.Close()
		if err := store.CheckNotCluster(ctx, client); errors.Is(err, store.ErrCluster) {
			return []line{{failure, "Redis", err.Error(), store.NameTheCluster}}
		}
		if err := store.CheckRedis(ctx, client); err != nil {
			const remedy = "check PORTNER_REDIS_URL, and that its user may run GET, SET, DEL, EVAL and EVALSHA on portner:*, and SELECT for a database other than 0"
			return []line{outcome("Redis", err, "", remedy)}
		}
		return []line{followingLine(store.CheckFollowing(ctx, client)), evictionLine(store.CheckEviction(ctx, client))}
	}
}

func followingLine(err error) line {
	if err != nil {
		return line{warning, "Redis", err.Error(), store.GrantToFollow}
	}
	return line{status: good, topic: "Redis", text: "reads, writes, runs scripts and passes on logouts"}
}

func evictionLine(err error) line {
	switch {
	case errors.Is(err, store.ErrEvicts):
		return line{warning, "eviction", err.Error(), store.StopEvicting}
	case err != nil:
		return line{warning, "eviction", err.Error(), store.GrantInfo}
	}
	return line{status: good, topic: "eviction", text: "Redis keeps each logout until it expires"}
}
