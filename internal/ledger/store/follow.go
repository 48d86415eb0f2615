package store

import (
	"context"
	"errors"
	"sync"
	"time"
)

// askAgainAfter is how soon a permission that has been granted is put to use.
const askAgainAfter = time.Minute

// follow hears of every revocation while Redis is up, so that it holds here when Redis is not.
func (r *replica) follow(ctx context.Context) {
	var warned sync.Once
	warn := func(err error) {
		warned.Do(func() {
			r.log.Warn("this replica learns of a logout only by asking Redis, so it may miss one while Redis is down", "error", err, "remedy", GrantToFollow)
		})
	}
	for {
		wait := probeEvery
		if err := r.listen(ctx, warn); errors.Is(err, ErrForbidden) {
			warn(err)
			wait = askAgainAfter
		}
		if !pause(ctx, wait) {
			return
		}
	}
}

// listen lasts for one subscription. It reads the earlier revocations after subscribing, so none falls between.
func (r *replica) listen(ctx context.Context, warn func(error)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	over, err := r.remote.Subscribe(ctx, r.learn)
	if err != nil {
		return err
	}
	if err := r.remote.Revocations(ctx, r.learn); errors.Is(err, ErrForbidden) {
		warn(err)
	} else if err != nil {
		cancel()
		<-over
		return err
	}
	<-over
	r.expectWriteBack() // A broken subscription is the first sign that Redis has restarted or failed over.
	return nil
}
