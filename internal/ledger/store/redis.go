package store

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// redisPrefix carries the format's version. A value is "version:expires:seal".
	redisPrefix = "portner:1:"
	// counterLife clears up after a replica. One that is away for longer sees a loss.
	counterLife = time.Hour
	// shardTags is how many hash tags are tried, to find one for each shard of a cluster.
	shardTags = 1024
)

// Each script touches one key, so it runs on a cluster too. A user who may not
// publish can still put: that is what pcall is for.
var (
	putScript = redis.NewScript(`
		local held = redis.call("GET", KEYS[1])
		if held and (tonumber(string.match(held, "^%d+")) or 0) >= tonumber(ARGV[1]) then return 0 end
		redis.call("SET", KEYS[1], ARGV[2], "PX", ARGV[3])
		if ARGV[4] ~= "" then redis.pcall("PUBLISH", ARGV[4], KEYS[1] .. " " .. ARGV[2]) end
		return 1`)
	// GETRANGE would do, but is not among the rights that operators have been told to grant.
	headScript  = redis.NewScript(`return string.match(redis.call("GET", KEYS[1]) or "", "^%d+:%d+:")`)
	countScript = redis.NewScript(`
		local held = redis.call("GET", KEYS[1]) or "0"
		if tonumber(held) < tonumber(ARGV[1]) then return 0 end
		redis.call("SET", KEYS[1], tonumber(held) > tonumber(ARGV[2]) and held or ARGV[2], "PX", ARGV[3])
		return 1`)
	unlockScript = redis.NewScript(`
		if redis.call("GET", KEYS[1]) == ARGV[1] then redis.call("DEL", KEYS[1]) end
		return 0`)
)

// redisBackend is the backend that replicas share.
type redisBackend struct {
	client  redis.UniversalClient
	channel string // where revocations are published
	places  int    // in the ring of unconfirmed entries
}

func newRedisBackend(client redis.UniversalClient) redisBackend {
	database := 0 // A server's databases share its channels.
	if single, ok := client.(*redis.Client); ok {
		database = single.Options().DB
	}
	return redisBackend{client, redisPrefix + "ends:" + strconv.Itoa(database), maxUnconfirmed}
}

func redisKey(k Key) string {
	return redisPrefix + storedNames[k.Kind] + ":" + hex.EncodeToString(k.Hash[:])
}

func parseKey(name string) (k Key, ok bool) {
	kindName, digits, _ := strings.Cut(strings.TrimPrefix(name, redisPrefix), ":")
	hash, err := hex.DecodeString(digits)
	for kind := range kinds {
		if storedNames[kind] == kindName && err == nil && len(hash) == len(k.Hash) {
			return Key{kind, [16]byte(hash)}, true
		}
	}
	return Key{}, false
}

func (r redisBackend) Get(ctx context.Context, keys []Key) ([]Entry, error) {
	return r.read(ctx, keys, func(pipe redis.Pipeliner, k Key) reply { return pipe.Get(ctx, redisKey(k)).Result })
}

func (r redisBackend) Heads(ctx context.Context, keys []Key) ([]Entry, error) {
	return r.read(ctx, keys, func(pipe redis.Pipeliner, k Key) reply {
		if k.Kind == Tokens {
			return headScript.Eval(ctx, pipe, []string{redisKey(k)}).Text
		}
		return pipe.Get(ctx, redisKey(k)).Result
	})
}

// reply is ready once its pipeline has run.
type reply func() (string, error)

// read takes one round trip. MGET would need the keys in one cluster slot.
func (r redisBackend) read(ctx context.Context, keys []Key, ask func(redis.Pipeliner, Key) reply) ([]Entry, error) {
	pipe, replies := r.client.Pipeline(), make([]reply, len(keys))
	for i, k := range keys {
		replies[i] = ask(pipe, k)
	}
	if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, redis.Nil) {
		return nil, err
	}
	entries := make([]Entry, len(keys))
	for i, reply := range replies {
		text, err := reply()
		if err != nil && !errors.Is(err, redis.Nil) {
			return nil, err
		}
		entries[i] = parseEntry(text)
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

func (r redisBackend) Put(ctx context.Context, records []Record) ([]bool, error) {
	pipe := r.client.Pipeline()
	for _, record := range records {
		text := fmt.Sprintf("%d:%d:%s", record.Version, record.Expires, record.Value)
		channel := ""
		if record.Kind.Revokes() {
			channel = r.channel
		}
		putScript.Eval(ctx, pipe, []string{redisKey(record.Key)}, record.Version, text, record.lifeLeft(), channel)
	}
	newer, err := verdicts(ctx, pipe)
	if err != nil {
		return nil, err
	}
	return newer, r.makeRoom(ctx, records, newer)
}

func (r redisBackend) Count(ctx context.Context, replica string, from, to int64) (bool, error) {
	names, err := r.onEveryShard(ctx, redisPrefix+"count:"+replica)
	if err != nil {
		return false, err
	}
	pipe := r.client.Pipeline()
	for _, name := range names {
		countScript.Eval(ctx, pipe, []string{name}, from, to, counterLife.Milliseconds())
	}
	intact, err := verdicts(ctx, pipe)
	return err == nil && !slices.Contains(intact, false), err
}

// onEveryShard returns a key for each master. They stay the same until slots move.
func (r redisBackend) onEveryShard(ctx context.Context, name string) (names []string, err error) {
	cluster, ok := r.client.(*redis.ClusterClient)
	if !ok {
		return []string{name}, nil
	}
	var masters []*redis.Client
	for i := range shardTags {
		tag := strconv.Itoa(i)
		master, err := cluster.MasterForKey(ctx, tag)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(masters, master) {
			masters, names = append(masters, master), append(names, name+":{"+tag+"}")
		}
	}
	return names, nil
}

// verdicts runs a pipeline of scripts that answer yes or no. They are sent in
// full, since a pipeline cannot recover from a server that has forgotten one.
func verdicts(ctx context.Context, pipe redis.Pipeliner) ([]bool, error) {
	replies, err := pipe.Exec(ctx)
	if err != nil {
		return nil, writeError(err)
	}
	yes := make([]bool, len(replies))
	for i, reply := range replies {
		script, ok := reply.(*redis.Cmd)
		yes[i] = ok && script.Val() == int64(1)
	}
	return yes, nil
}

// writeError tells a server that said no, for want of memory, say, from one that said nothing.
func writeError(err error) error {
	if _, answered := errors.AsType[redis.Error](err); answered {
		return fmt.Errorf("%w: %w", ErrReadOnly, err)
	}
	return err
}

func (r redisBackend) Lock(ctx context.Context, k Key, ttl time.Duration) (func(), error) {
	name, holder := redisKey(k)+":lock", rand.Text()
	won, err := r.client.SetNX(ctx, name, holder, ttl).Result()
	if err != nil {
		return nil, writeError(err)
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
	r, k := newRedisBackend(client), Key{Kind: Used}
	if _, err := r.Put(ctx, []Record{{k, NewEntry(time.Now().UnixMilli(), "", time.Second)}}); err != nil {
		return err
	}
	_, err := r.Get(ctx, []Key{k})
	return err
}
