package store

import (
	"context"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestASubscriptionLeftOnAFormerMasterIsGivenUp(t *testing.T) {
	t.Parallel()
	var master atomic.Pointer[miniredis.Miniredis]
	master.Store(miniredis.RunT(t))
	client := redis.NewClient(&redis.Options{ConnMaxLifetime: time.Millisecond, Dialer: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, master.Load().Addr())
	}})
	defer client.Close()
	over, err := newRedisBackend(client).Subscribe(t.Context(), func(Record) {})
	must(t, err)
	master.Store(miniredis.RunT(t))
	select {
	case <-over:
	case <-time.After(time.Minute):
		t.Error("it still counts as alive")
	}
}

func TestEachDatabaseHasItsOwnChannel(t *testing.T) {
	client := redis.NewClient(&redis.Options{DB: 2})
	defer client.Close()
	journey.Equal(t, "channel", newRedisBackend(client).channel, "portner:1:ends:2")
}

func FuzzParseKey(f *testing.F) {
	f.Add(redisKey(numbered(RevokedCookie, 1)))
	f.Add(redisKey(numbered(Tokens, 1)) + ":lock")
	f.Fuzz(func(t *testing.T, name string) {
		if k, ok := parseKey(name); ok {
			again, _ := parseKey(redisKey(k))
			journey.Equal(t, "key", again, k)
		}
	})
}
