package session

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

func redisKey(k key) string {
	return redisPrefix + kindNames[k.kind] + ":" + hex.EncodeToString(k.hash[:])
}

func (r redisBackend) get(ctx context.Context, keys []key) ([]entry, error) {
	// MGET would need the keys in one cluster slot.
	pipe := r.client.Pipeline()
	replies := make([]*redis.StringCmd, len(keys))
	for i, k := range keys {
		replies[i] = pipe.Get(ctx, redisKey(k))
	}
	if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, redis.Nil) {
		return nil, err
	}
	entries := make([]entry, len(keys))
	for i, reply := range replies {
		if err := reply.Err(); err != nil && !errors.Is(err, redis.Nil) {
			return nil, err
		}
		entries[i] = parseEntry(reply.Val())
	}
	return entries, nil
}

// parseEntry takes what it cannot read for no entry.
func parseEntry(text string) entry {
	fields := strings.SplitN(text, ":", 3)
	if len(fields) != 3 {
		return entry{}
	}
	version, versionErr := strconv.ParseInt(fields[0], 10, 64)
	expires, expiresErr := strconv.ParseInt(fields[1], 10, 64)
	if versionErr != nil || expiresErr != nil {
		return entry{}
	}
	return entry{version: version, expires: expires, value: fields[2]}
}

func (r redisBackend) put(ctx context.Context, k key, e entry) (bool, error) {
	text := fmt.Sprintf("%d:%d:%s", e.version, e.expires, e.value)
	ttl := max(e.expires-time.Now().UnixMilli(), 1)
	return putScript.Run(ctx, r.client, []string{redisKey(k)}, e.version, text, ttl).Bool()
}

func (r redisBackend) lock(ctx context.Context, k key, ttl time.Duration) (func(), error) {
	name, holder := redisKey(k)+":lock", rand.Text()
	won, err := r.client.SetNX(ctx, name, holder, ttl).Result()
	if err != nil {
		return nil, err
	}
	if !won {
		return nil, errLocked
	}
	return func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), remoteTimeout)
		defer cancel()
		unlockScript.Run(ctx, r.client, []string{name}, holder) // If this fails, the lock runs out by itself.
	}, nil
}

// CheckRedis does once what the gateway needs of Redis, under a key of no session.
func CheckRedis(ctx context.Context, client redis.UniversalClient) error {
	r, k := redisBackend{client}, key{kind: kindUsed}
	if _, err := r.put(ctx, k, newEntry(time.Now().UnixMilli(), "", time.Second)); err != nil {
		return err
	}
	_, err := r.get(ctx, []key{k})
	return err
}
