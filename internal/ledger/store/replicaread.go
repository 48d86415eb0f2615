package store

import (
	"context"
	"time"
)

const maxLeases = 14_000

// A replica fetches the tokens of each session that it meets, to have them in an outage. In a crowd
// beyond its memory each would push out another, so it then fetches only prefetchRate a second.
const prefetchRate = 100

// unfetchedBounds cover the requests that are under way. Once a head is pushed out, Redis is asked about its key again.
var unfetchedBounds = bounds{entries: [kinds]int{Revoked: 1, Unconfirmed: 1, Tokens: 4000, Used: 1, RevokedCookie: 1}}

// Sync asks one small question, and a second for tokens that it has not seen.
func (r *replica) Sync(keys []Key, maxAge time.Duration) {
	asked := time.Since(r.started)
	if r.readsFail.Load() || r.leased(keys, asked-maxAge) {
		return
	}
	var heads []Entry
	if !r.call(func(ctx context.Context) (err error) {
		heads, err = r.heads.get(ctx, keys)
		return err
	}) {
		return
	}
	for i, k := range keys {
		if r.noteHead(Record{k, heads[i]}) && (maxAge == 0 || r.prefetches.Allow()) {
			r.fetch(k)
		}
		r.leases.Put(k, asked)
	}
}

func (r *replica) leased(keys []Key, since time.Duration) bool {
	for _, k := range keys {
		if asked, ok := r.leases.Get(k); !ok || asked <= since {
			return false
		}
	}
	return true
}

// noteHead takes in what Redis says of a key, and reports whether its value is still to be fetched.
func (r *replica) noteHead(head Record) (unfetched bool) {
	known := r.known.held(head.Key)
	if known.Version > head.Version {
		r.recent.keep(head.Key, known) // Redis has lost or evicted it, or the write is still on its way. It is sent again.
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

func (r *replica) fetch(k Key) {
	head := r.unfetched.held(k)
	r.call(func(ctx context.Context) error {
		entries, err := r.remote.Get(ctx, []Key{k})
		if err == nil {
			r.receipts.confirm(Record{k, entries[0]})
			r.learn(Record{k, entries[0]})
			r.unfetched.drop(Record{k, head})
		}
		return err
	})
}

// Head goes by memory alone in an outage, when newer tokens could not be fetched.
func (r *replica) Head(k Key) Entry {
	head, known := r.unfetched.held(k), r.known.held(k) // In this order, since a fetch may come between.
	if head.Version > known.Version && !r.readsFail.Load() {
		return head
	}
	return known
}

func (r *replica) Read(k Key) Entry {
	if k.Kind == Tokens && r.Head(k).Version > r.known.held(k).Version {
		r.fetch(k)
	}
	return r.known.held(k)
}
