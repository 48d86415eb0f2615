package store

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// diskTimeout is the longest that a write can hold up a request.
	diskTimeout = 5 * time.Second
	retryEvery  = time.Second
	sweepEvery  = time.Hour
)

// cacheBounds cover the visitors of the last few seconds. A miss costs only a read of the file.
var cacheBounds = bounds{
	entries:    [kinds]int{Revoked: 40_000, Unconfirmed: 8_000, Tokens: 8_000, Used: 8_000, RevokedCookie: 8_000},
	valueBytes: 4e6,
}

// disk keeps the ledger of one process in a file. Its memory is a cache, also of which keys hold nothing.
type disk struct {
	*alone
	file *file
	log  *slog.Logger
	stop func()

	// caching keeps a write from coming between a read of the file and its caching.
	// There is one for each first byte of a hash, so that a slow read holds up few others.
	caching  [256]sync.Mutex
	unsaved  *memory
	receipts receipts
	saves    chan chan struct{} // each is closed after a try at saving

	writesFail, readsFail atomic.Bool
}

// OnDisk returns shared state in a folder that this process has to itself.
func OnDisk(dir string, log *slog.Logger) (*Shared, error) {
	f, err := openFile(dir)
	if err != nil {
		return nil, explain(dir, err)
	}
	if err := f.noteKeys(); err != nil {
		return nil, explain(dir, errors.Join(err, f.close()))
	}
	d := &disk{
		alone: newAlone(newMemory(cacheBounds)), file: f, log: log.With("data_dir", dir),
		unsaved: newMemory(memoryBounds), receipts: newReceipts(), saves: make(chan chan struct{}),
	}
	d.stop = inBackground(d.keepSaving, d.keepSweeping)
	return &Shared{d}, nil
}

func (d *disk) Saved(k Key) bool {
	held := d.known.held(k)
	if d.receipts.expected(k) {
		return d.receipts.cover(k, held)
	}
	// bbolt shows a write before it is synced. It leaves the queue only after, so one that is queued is not saved.
	e, err := d.file.head(k)
	return err == nil && e.Live().Version >= max(held.Version, 1) && !d.queued(k)
}

func (d *disk) queued(k Key) bool { return d.unsaved.entries[k.Kind].Contains(k.Hash) }

func (d *disk) Unsaved() bool { return d.writesFail.Load() }

func (d *disk) Close() {
	d.stop()
	if err := d.file.close(); err != nil {
		d.log.Error("the ledger's file did not close", "error", err)
	}
}

// Head caches nothing: for a crowd, that would cost more than the file does.
func (d *disk) Head(k Key) Entry {
	if d.known.entries[k.Kind].Contains(k.Hash) || d.queued(k) || d.file.lacks(k) {
		return d.Read(k)
	}
	if e, err := d.file.head(k); err == nil {
		return e.Live()
	}
	return d.Read(k) // Read handles the failure.
}

func (d *disk) Read(k Key) Entry {
	if e, ok := d.known.get(k); ok {
		return e.Live()
	}
	// Most keys that a live session asks about hold nothing. A write reaches the file before it leaves the queue.
	if !d.queued(k) && d.file.lacks(k) {
		return Entry{}
	}
	d.caching[k.Hash[0]].Lock()
	defer d.caching[k.Hash[0]].Unlock()
	e, ok := d.load(k)
	if !ok && k.Kind.Revokes() {
		return NewEntry(FinalVersion, "", time.Minute) // The entry that cannot be read may be a logout, so it counts as one.
	}
	return e
}

// load returns what a key holds, and leaves it in the cache.
func (d *disk) load(k Key) (e Entry, ok bool) {
	if e, ok = d.known.get(k); ok {
		return e.Live(), true
	}
	if e, ok = d.unsaved.entries[k.Kind].Peek(k.Hash); !ok {
		var err error
		if e, err = d.file.get(k); err != nil {
			if !d.readsFail.Swap(true) {
				d.log.Error("the ledger's file cannot be read; a session that it may have ended counts as ended", "error", err)
			}
			return Entry{}, false
		}
	}
	d.known.set(k, e)
	return e.Live(), true
}

func (d *disk) Write(k Key, e Entry) bool {
	newer, queued := d.queue(k, e)
	if queued && !d.writesFail.Load() {
		d.awaitSave()
	}
	return newer
}

func (d *disk) queue(k Key, e Entry) (newer, queued bool) {
	d.caching[k.Hash[0]].Lock()
	defer d.caching[k.Hash[0]].Unlock()
	d.receipts.expect(k, e)
	held, _ := d.load(k)
	switch newer = e.Version > held.Version; {
	case newer:
		d.known.set(k, e)
		d.unsaved.keep(k, e)
	case d.Saved(k):
		return false, false
	default: // The key holds a newer entry that is not saved yet. The caller must wait for that one, so it is queued again.
		d.unsaved.keep(k, held)
	}
	return newer, true
}

func (d *disk) awaitSave() {
	limit, tried := time.After(diskTimeout), make(chan struct{})
	for saves := d.saves; ; saves = nil {
		select {
		case saves <- tried:
		case <-tried:
			return
		case <-limit:
			d.failed(context.DeadlineExceeded)
			return
		}
	}
}

func (d *disk) failed(err error) {
	if !d.writesFail.Swap(true) {
		d.log.Error("the ledger cannot be saved, so a restart now would forget new logouts; they are kept in memory and tried again",
			"error", err, "remedy", "see that the disk has room and works")
	}
}

// keepSaving gives all the writes that wait one sync to share.
func (d *disk) keepSaving(ctx context.Context) {
	for {
		var retry <-chan time.Time
		if d.writesFail.Load() || d.unsaved.len() > 0 {
			retry = time.After(retryEvery)
		}
		select {
		case first := <-d.saves:
			waiting := d.joinedBy(first)
			d.save()
			for _, tried := range waiting {
				close(tried)
			}
		case <-retry:
			d.save()
		case <-ctx.Done():
			if d.save(); d.unsaved.len() > 0 {
				d.log.Error("stopping with writes that never reached the disk", "count", d.unsaved.len())
			}
			return
		}
	}
}

func (d *disk) joinedBy(waiting ...chan struct{}) []chan struct{} {
	for {
		select {
		case next := <-d.saves:
			waiting = append(waiting, next)
		default:
			return waiting
		}
	}
}

func (d *disk) save() {
	if d.flush() && d.writesFail.Swap(false) {
		d.log.Info("the ledger is saved again")
		d.flush() // Writes that came meanwhile did not wait.
	}
}

func (d *disk) flush() bool {
	for batch := range batches(d.unsaved.records()) {
		if err := d.file.put(batch); err != nil {
			d.failed(err)
			return false
		}
		d.receipts.confirm(batch...)
		for _, record := range batch {
			d.unsaved.drop(record)
		}
	}
	return true
}

func (d *disk) keepSweeping(ctx context.Context) {
	for {
		if err := d.file.sweep(ctx); err != nil && !d.writesFail.Load() {
			d.log.Warn("expired entries could not be removed from the ledger", "error", err)
		}
		if !pause(ctx, sweepEvery) {
			return
		}
	}
}
