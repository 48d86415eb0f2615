package store

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
)

// In Redis, each new Unconfirmed entry takes the next place in a ring, and the entry that
// had that place is deleted. Lists would be shorter, but need more rights than GET, SET and DEL.

const (
	ringKey = redisPrefix + "ring"
	// ringLife outlasts every Unconfirmed entry.
	ringLife = 31 * 24 * time.Hour
)

var (
	// advanceScript moves the ring on by ARGV[1] places, and returns the first of them.
	advanceScript = redis.NewScript(`
		local first = tonumber(redis.call("GET", KEYS[1])) or 0
		redis.call("SET", KEYS[1], (first + ARGV[1]) % ARGV[2], "PX", ARGV[3])
		return first`)
	swapScript = redis.NewScript(`
		local former = redis.call("GET", KEYS[1]) or ""
		redis.call("SET", KEYS[1], ARGV[1], "PX", ARGV[2])
		return former`)
)

// makeRoom gives a place to each Unconfirmed record that was newer than what its key held.
func (r redisBackend) makeRoom(ctx context.Context, records []Record, newer []bool) error {
	var added []Record
	for i, record := range records {
		if newer[i] && record.Kind == Unconfirmed {
			added = append(added, record)
		}
	}
	if len(added) == 0 {
		return nil
	}
	first, err := advanceScript.Eval(ctx, r.client, []string{ringKey}, len(added), r.places, ringLife.Milliseconds()).Int()
	if err != nil {
		return writeError(err)
	}
	swaps, formers := r.client.Pipeline(), make([]*redis.Cmd, len(added))
	for i, record := range added {
		place := ringKey + ":" + strconv.Itoa((first+i)%r.places)
		formers[i] = swapScript.Eval(ctx, swaps, []string{place}, redisKey(record.Key), record.lifeLeft())
	}
	_, err = swaps.Exec(ctx)
	deletions := r.client.Pipeline()
	for i, former := range formers {
		name, _ := former.Text() // A swap that failed has none.
		if k, ok := parseKey(name); ok && k.Kind == Unconfirmed && k != added[i].Key {
			deletions.Del(ctx, name)
		}
	}
	_, undeleted := deletions.Exec(ctx)
	return writeError(errors.Join(err, undeleted))
}
