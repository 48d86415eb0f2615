package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// GrantToFollow is the remedy for ErrForbidden.
const GrantToFollow = "let the Redis user run PUBLISH, SUBSCRIBE and SCAN: ACL SETUSER <user> +publish +subscribe +scan &portner:*"

const (
	// heartbeat is how long a subscription may be silent before it is tested, and again after.
	heartbeat = 2 * time.Second
	// A scan looks at about a million keys on each master, at most.
	scanPage, maxScanPages = 1000, 1000
)

func (r redisBackend) Subscribe(ctx context.Context, heard func(Record)) (<-chan struct{}, error) {
	opening, cancel := context.WithTimeout(ctx, heartbeat)
	defer cancel()
	subscription := r.client.Subscribe(opening, r.channel)
	stopWatching := context.AfterFunc(ctx, func() { _ = subscription.Close() })
	end := func() { stopWatching(); _ = subscription.Close() }

	_, err := subscription.ReceiveTimeout(opening, heartbeat)
	if err == nil {
		err = r.beat(ctx) // The put script would not say if it may not publish.
	}
	if err != nil {
		end()
		return nil, followError(err)
	}
	over := make(chan struct{})
	go func() {
		defer close(over)
		defer end()
		r.receive(ctx, subscription, heard)
	}()
	return over, nil
}

// receive returns when the subscription is dead. go-redis would connect again
// by itself, but then nobody would look for what was missed.
func (r redisBackend) receive(ctx context.Context, subscription *redis.PubSub, heard func(Record)) {
	for tested := false; ; {
		reply, err := subscription.ReceiveTimeout(ctx, heartbeat)
		silent := errors.Is(err, os.ErrDeadlineExceeded)
		if err != nil && (!silent || tested || r.beat(ctx) != nil) {
			return
		}
		tested = silent
		if message, ok := reply.(*redis.Message); ok {
			name, value, _ := strings.Cut(message.Payload, " ")
			if k, ok := parseKey(name); ok && k.Kind.Revokes() {
				heard(Record{k, parseEntry(value)})
			}
		}
	}
}

// beat sends an empty message the way that revocations go. Unlike a ping, it does not
// reach a subscription that is left on a former master.
func (r redisBackend) beat(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, heartbeat)
	defer cancel()
	return r.client.Publish(ctx, r.channel, "").Err()
}

func (r redisBackend) Revocations(ctx context.Context, found func(Record)) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	if cluster, ok := r.client.(*redis.ClusterClient); ok {
		return cluster.ForEachMaster(ctx, func(ctx context.Context, master *redis.Client) error { return r.scan(ctx, master, found) })
	}
	return r.scan(ctx, r.client, found)
}

func (r redisBackend) scan(ctx context.Context, master redis.Cmdable, found func(Record)) error {
	var cursor uint64
	for range maxScanPages {
		names, next, err := master.Scan(ctx, cursor, redisPrefix+"*", scanPage).Result()
		if err != nil {
			return followError(err)
		}
		var keys []Key
		for _, name := range names {
			if k, ok := parseKey(name); ok && k.Kind.Revokes() {
				keys = append(keys, k)
			}
		}
		entries, err := r.Get(ctx, keys)
		if err != nil {
			return err
		}
		for i, k := range keys {
			found(Record{k, entries[i]})
		}
		if cursor = next; cursor == 0 {
			break
		}
	}
	return nil
}

// followError tells a command that is barred or switched off from one that failed this once.
func followError(err error) error {
	if redis.HasErrorPrefix(err, "NOPERM") || redis.HasErrorPrefix(err, "unknown command") {
		return fmt.Errorf("%w: %w", ErrForbidden, err)
	}
	return err
}

// CheckFollowing does once what a replica needs to hear of other replicas' logouts.
func CheckFollowing(ctx context.Context, client redis.UniversalClient) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if _, err := newRedisBackend(client).Subscribe(ctx, func(Record) {}); err != nil {
		return err
	}
	return followError(client.Scan(ctx, 0, redisPrefix+"*", 1).Err())
}
