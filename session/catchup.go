package session

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/portner/portner/internal/digest"
)

const probeEvery = 500 * time.Millisecond

// keepUp finds out when Redis is back, and gives it what it has missed or lost.
func (s *Shared) keepUp(ctx context.Context) {
	canary := key{kindUsed, digest.Sum(rand.Text())}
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
func (s *Shared) probe(canary key) bool {
	return s.callRemote(func(ctx context.Context) error {
		entries, err := s.remote.get(ctx, []key{canary})
		if err != nil || entries[0].version > 0 {
			return err
		}
		for _, kind := range []kind{kindTokens, kindEnded, kindHearsay, kindRetired} {
			for _, hash := range s.local.entries[kind].Keys() {
				s.backlog.Add(key{kind, hash}, struct{}{})
			}
		}
		_, err = s.remote.put(ctx, canary, newEntry(1, "", Lifetime))
		return err
	})
}

func (s *Shared) flush() bool {
	for {
		k, _, ok := s.backlog.RemoveOldest()
		if !ok {
			return true
		}
		if e := s.local.held(k); e.version > 0 && !s.callRemote(func(ctx context.Context) error {
			_, err := s.remote.put(ctx, k, e)
			return err
		}) {
			s.backlog.Add(k, struct{}{})
			return false
		}
	}
}
