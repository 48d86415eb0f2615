package store

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// redisPrefix carries the format's version. A value is "version:expires:seal".
const redisPrefix = "portner:1:"

// Each script touches one key, so it runs on a cluster too.
var (
	putScript = redis.NewScript(`
		local held = redis.call("GET", KEYS[1])
		if held and (tonumber(string.match(held, "^%d+")) or 0) >= tonumber(ARGV[1]) then return 0 end
		redis.call("SET", KEYS[1], ARGV[2], "PX", ARGV[3])
		return 1`)
	unlockScript = redis.NewScript(`
		if redis.call("GET", KEYS[1]) == ARGV[1] then redis.call("DEL", KEYS[1]) end
		return 0`)
)

// redisBackend is the backend that replicas share.
type redisBackend struct{ client redis.UniversalClient }

func redisKey(k Key) string {
	return redisPrefix + kindNames[k.Kind] + ":" + hex.EncodeToString(k.Hash[:])
}

func (r redisBackend) Get(ctx context.Context, keys []Key) ([]Entry, error) {
	// MGET would need the keys in one cluster slot.
	pipe := r.client.Pipeline()
	replies := make([]*redis.StringCmd, len(keys))
	for i, k := range keys {
		replies[i] = pipe.Get(ctx, redisKey(k))
	}
	if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, redis.Nil) {
		return nil, err
	}
	entries := make([]Entry, len(keys))
	for i, reply := range replies {
		if err := reply.Err(); err != nil && !errors.Is(err, redis.Nil) {
			return nil, err
		}
		entries[i] = parseEntry(reply.Val())
	}
	return entries, nil
}

// parseEntry takes what it cannot read for no entry.
func parseEntry(text string) Entry {
	fields := strings.SplitN(text, ":", 3)
	if len(fields) != 3 {
		return Entry{}
	}
	version, versionErr := strconv.ParseInt(fields[0], 10, 64)
	expires, expiresErr := strconv.ParseInt(fields[1], 10, 64)
	if versionErr != nil || expiresErr != nil {
		return Entry{}
	}
	return Entry{Version: version, Expires: expires, Value: fields[2]}
}

func (r redisBackend) Put(ctx context.Context, k Key, e Entry) (bool, error) {
	text := fmt.Sprintf("%d:%d:%s", e.Version, e.Expires, e.Value)
	ttl := max(e.Expires-time.Now().UnixMilli(), 1)
	return putScript.Run(ctx, r.client, []string{redisKey(k)}, e.Version, text, ttl).Bool()
}

func (r redisBackend) Lock(ctx context.Context, k Key, ttl time.Duration) (func(), error) {
	name, holder := redisKey(k)+":lock", rand.Text()
	won, err := r.client.SetNX(ctx, name, holder, ttl).Result()
	if err != nil {
		return nil, err
	}
	if !won {
		return nil, ErrLocked
	}
	return func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), remoteTimeout)
		defer cancel()
		unlockScript.Run(ctx, r.client, []string{name}, holder) // If this fails, the lock runs out by itself.
	}, nil
}

// CheckRedis does once what the gateway needs of Redis, under a key of no session.
func CheckRedis(ctx context.Context, client redis.UniversalClient) error {
	r, k := redisBackend{client}, Key{Kind: Used}
	if _, err := r.Put(ctx, k, NewEntry(time.Now().UnixMilli(), "", time.Second)); err != nil {
		return err
	}
	_, err := r.Get(ctx, []Key{k})
	return err
}
