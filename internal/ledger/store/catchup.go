package store

import (
	"context"
	"slices"
	"time"
)

const probeEvery = 500 * time.Millisecond

// keepUp finds out when Redis is back, and gives it what it has missed or lost.
func (r *replica) keepUp(ctx context.Context) {
	ticker := time.NewTicker(probeEvery)
	defer ticker.Stop()
	for probe := int64(1); ; probe++ {
		r.catchUp(probe)
		select {
		case <-ticker.C:
		case <-ctx.Done():
			if r.catchUp(probe + 1); r.Unsaved() {
				r.log.Error("stopping with writes that never reached Redis", "count", r.unsaved.len())
			}
			return
		}
	}
}

// catchUp raises the counter, and then sends the recent entries once more. One
// that is found in place cannot be lost from then on, unless that count is too.
func (r *replica) catchUp(probe int64) {
	recent := r.recent.records()
	if !r.countTo(probe) {
		return
	}
	r.readsFail.Store(false)
	r.writesFail.Store(false)

	if _, ok := r.send(r.unsaved, r.unsaved.records()); !ok {
		return
	}
	lacked, ok := r.send(r.recent, recent)
	if lacked > 0 {
		r.expectWriteBack()
	}
	if ok && r.behind.Load() && !r.writesFail.Load() {
		r.expectWriteBack()
		r.behind.Store(false)
		r.log.Info("Redis is back")
	}
}

// countTo reports whether the counter was raised. If it had gone back, all that
// this replica knows is now unsaved.
func (r *replica) countTo(count int64) bool {
	var intact bool
	if !r.call(func(ctx context.Context) (err error) {
		intact, err = r.remote.Count(ctx, r.name, r.count.Load(), count)
		return err
	}) {
		return false
	}
	if intact {
		r.count.Store(count)
		return true
	}
	r.behind.Store(true)
	r.receipts.void()
	for _, record := range r.known.records() {
		r.unsaved.keep(record.Key, record.Live())
	}
	r.log.Warn("Redis has lost writes; this replica writes back what it knows", "count", r.unsaved.len())
	return r.count.Swap(0) > 0 && r.countTo(count)
}

func (r *replica) outdated(record Record) bool {
	// A revoked session's tokens are not written back: another replica has erased them, and erasures are not
	// published. But for TokenPatience they are, since its logout may be waiting to revoke them at the provider.
	revoked := r.known.held(Key{Revoked, record.Hash})
	erased := record.Kind == Tokens && record.Version < FinalVersion &&
		revoked.Version == FinalVersion && time.Until(time.UnixMilli(revoked.Expires)) < RevokedLife-TokenPatience
	return erased || record.Live().Version == 0 || record.Version < r.known.held(record.Key).Version
}

// send takes records off a queue as Redis gets them. Those that it lacked are recent again.
func (r *replica) send(queue *memory, records []Record) (lacked int, ok bool) {
	records = slices.DeleteFunc(records, func(record Record) bool {
		outdated := r.outdated(record)
		if outdated {
			queue.drop(record)
		}
		return outdated
	})
	for batch := range batches(records) {
		var newer []bool
		if !r.call(func(ctx context.Context) (err error) {
			newer, err = r.remote.Put(ctx, batch)
			return err
		}) {
			return lacked, false
		}
		r.receipts.confirm(batch...)
		for i, record := range batch {
			// An Unconfirmed entry may have been pushed out, which is no sign of a loss.
			if queue.drop(record); newer[i] && record.Kind != Unconfirmed {
				r.recent.keep(record.Key, record.Entry)
				lacked++
			}
		}
	}
	return lacked, true
}
