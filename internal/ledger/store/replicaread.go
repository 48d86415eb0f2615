package store

import (
	"context"
	"time"
)

// A replica fetches the tokens of each session that it meets, to have them in an outage. In a crowd
// beyond its memory each would push out another, so it then fetches only prefetchRate a second.
const prefetchRate = 100

// unfetchedBounds cover the requests that are under way. A head that is pushed out takes its lease along.
var unfetchedBounds = bounds{entries: [kinds]int{Revoked: 1, Unverified: 1, Tokens: 4000, Used: 1, RevokedCookie: 1}}

// Sync asks one small question, and a second for tokens that it has not seen.
func (r *replica) Sync(keys []Key, maxAge time.Duration) {
	asked := time.Now()
	if r.readsFail.Load() || r.leases.cover(keys, asked.Add(-maxAge)) {
		return
	}
	r.call(func(ctx context.Context) error {
		heads, err := r.remote.Heads(ctx, keys)
		if err != nil {
			return err
		}
		for i, k := range keys {
			if r.noteHead(Record{k, heads[i]}) && (maxAge == 0 || r.prefetches.Allow()) {
				if err := r.fetch(ctx, k); err != nil {
					return err
				}
			}
		}
		r.leases.grant(keys, asked)
		return nil
	})
}

// noteHead takes in what Redis says of a key, and reports whether its value is still to be fetched.
func (r *replica) noteHead(head Record) (unfetched bool) {
	known := r.known.held(head.Key)
	if known.Version > head.Version {
		r.recent.keep(head.Key, known) // Lost, evicted, or still on its way.
	}
	if head.Version > 0 {
		r.receipts.confirm(head)
	}
	if head.Kind == Tokens && head.Live().Version > known.Version && head.Version != FinalVersion {
		r.unfetched.keep(head.Key, head.Entry)
		return true
	}
	if head.Version > known.Version {
		r.learn(head)
	}
	return false
}

func (r *replica) fetch(ctx context.Context, k Key) error {
	head := r.unfetched.held(k)
	entries, err := r.remote.Get(ctx, []Key{k})
	if err == nil {
		r.receipts.confirm(Record{k, entries[0]})
		r.learn(Record{k, entries[0]})
		r.unfetched.drop(Record{k, head})
	}
	return err
}

func (r *replica) Head(k Key) Entry {
	head, known := r.unfetched.held(k), r.known.held(k) // In this order, since a fetch may come between.
	if head.Version > known.Version {
		return head
	}
	return known
}

func (r *replica) Read(k Key) Entry {
	if k.Kind == Tokens && !r.readsFail.Load() && r.unfetched.held(k).Version > r.known.held(k).Version {
		r.call(func(ctx context.Context) error { return r.fetch(ctx, k) })
	}
	return r.known.held(k)
}
