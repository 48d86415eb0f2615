package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/redis/go-redis/v9"
)

// The ways in which a Redis that answers can be set up wrong.
var (
	ErrCluster = errors.New("this is one node of a cluster")
	ErrEvicts  = errors.New("logouts can be evicted, and a logged-out cookie then works again")
	// ErrPolicyUnknown means that Redis does not say whether it evicts.
	ErrPolicyUnknown = errors.New("whether logouts can be evicted is unknown")
)

// The remedies for those.
const (
	NameTheCluster = "begin PORTNER_REDIS_URL with redis+cluster:// or rediss+cluster://, and name no database"
	StopEvicting   = "set maxmemory-policy to noeviction; on a managed Redis, in its parameters"
	GrantInfo      = "see that maxmemory-policy is noeviction, or let the Redis user run INFO: ACL SETUSER <user> +info"
)

// slotProbes is how many keys it takes for one to lie on another node of any cluster, all but surely.
const slotProbes = 32

// CheckNotCluster finds a cluster that is named as one server. With a single shard, that works.
func CheckNotCluster(ctx context.Context, client redis.UniversalClient) error {
	keys := make([]Key, slotProbes)
	for i := range keys {
		keys[i].Kind = Used
		copy(keys[i].Hash[:], strconv.Itoa(i))
	}
	_, err := newRedisBackend(client).Get(ctx, keys)
	_, asCluster := client.(*redis.ClusterClient)
	if !asCluster && (redis.HasErrorPrefix(err, "MOVED") || redis.HasErrorPrefix(err, "SELECT is not allowed in cluster mode")) {
		return fmt.Errorf("%w: %w", ErrCluster, err)
	}
	return err
}

// CheckEviction asks each master. Every key of ours has an expiry and a logout is
// seldom read, so all policies but noeviction take logouts early.
func CheckEviction(ctx context.Context, client redis.UniversalClient) error {
	if cluster, ok := client.(*redis.ClusterClient); ok {
		return cluster.ForEachMaster(ctx, func(ctx context.Context, master *redis.Client) error {
			if err := checkEviction(ctx, master); err != nil {
				return fmt.Errorf("%s: %w", master.Options().Addr, err)
			}
			return nil
		})
	}
	return checkEviction(ctx, client)
}

// checkEviction goes by INFO, since managed services bar CONFIG.
func checkEviction(ctx context.Context, server redis.Cmdable) error {
	info := server.InfoMap(ctx, "memory")
	if _, refused := errors.AsType[redis.Error](info.Err()); refused {
		return fmt.Errorf("%w: %w", ErrPolicyUnknown, info.Err())
	} else if info.Err() != nil {
		return info.Err()
	}
	switch policy := info.Item("Memory", "maxmemory_policy"); {
	case policy == "noeviction" || info.Item("Memory", "maxmemory") == "0":
		return nil
	case policy == "":
		return fmt.Errorf("%w: INFO names no policy", ErrPolicyUnknown)
	default:
		return fmt.Errorf("maxmemory-policy is %.40s, so %w", policy, ErrEvicts)
	}
}
