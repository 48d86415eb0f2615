package check

import (
	"context"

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

func redisProbe(cfg *config.Config) func(context.Context) line {
	return func(ctx context.Context) line {
		client := config.ConnectRedis(cfg)
		defer client.Close()
		if err := store.CheckRedis(ctx, client); err != nil {
			return outcome("Redis", err, "", "check PORTNER_REDIS_URL, and that its user may run GET, SET, DEL, EVAL and EVALSHA on portner:*")
		}
		if err := store.CheckFollowing(ctx, client); err != nil {
			return line{warning, "Redis", err.Error(), store.GrantToFollow}
		}
		return line{status: good, topic: "Redis", text: "reads, writes, runs scripts and passes on logouts"}
	}
}
