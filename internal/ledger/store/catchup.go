package store

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/portner/portner/internal/digest"
)

const probeEvery = 500 * time.Millisecond

// keepUp finds out when Redis is back, and gives it what it has missed or lost.
func (s *Shared) keepUp(ctx context.Context) {
	canary := Key{Used, digest.Sum(rand.Text())}
	ticker := time.NewTicker(probeEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			// Redis counts as back only once it has this replica's newest tokens.
			if s.probe(canary) && s.flush() && s.down.Swap(false) {
				s.log.Info("Redis is back")
			}
		case <-ctx.Done():
			if !s.flush() {
				s.log.Error("stopping with writes that never reached Redis", "count", s.backlog.Len())
			}
			return
		}
	}
}

// probe looks for an entry that this replica has left. If it is gone, Redis has
// restarted without its data, and is given all that this replica knows.
func (s *Shared) probe(canary Key) bool {
	return s.callRemote(func(ctx context.Context) error {
		entries, err := s.remote.Get(ctx, []Key{canary})
		if err != nil || entries[0].Version > 0 {
			return err
		}
		for _, kind := range []Kind{Tokens, Ended, Unverified, Retired} {
			for _, hash := range s.local.entries[kind].Keys() {
				s.backlog.Add(Key{kind, hash}, struct{}{})
			}
		}
		_, err = s.remote.Put(ctx, canary, NewEntry(1, "", 7*24*time.Hour))
		return err
	})
}

func (s *Shared) flush() bool {
	for {
		k, _, ok := s.backlog.RemoveOldest()
		if !ok {
			return true
		}
		if e := s.local.held(k); e.Version > 0 && !s.callRemote(func(ctx context.Context) error {
			_, err := s.remote.Put(ctx, k, e)
			return err
		}) {
			s.backlog.Add(k, struct{}{})
			return false
		}
	}
}
