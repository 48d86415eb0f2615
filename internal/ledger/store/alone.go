package store

import (
	"sync"
	"time"
)

// alone keeps the ledger of one process, in memory. The disk and Redis build on it.
type alone struct {
	known *memory

	mu    sync.Mutex
	locks map[Key]*time.Time
}

func newAlone(known *memory) *alone { return &alone{known: known, locks: map[Key]*time.Time{}} }

func (a *alone) Sync([]Key, time.Duration) {}
func (a *alone) Read(k Key) Entry          { return a.known.held(k) }
func (a *alone) Head(k Key) Entry          { return a.known.held(k) }
func (a *alone) Write(k Key, e Entry) bool { return a.known.keep(k, e) }
func (a *alone) HasPeers() bool            { return false }
func (a *alone) Degraded() bool            { return false }
func (a *alone) Saved(Key) bool            { return false }
func (a *alone) Unsaved() bool             { return false }
func (a *alone) Close()                    {}

func (a *alone) Lock(k Key, ttl time.Duration) (unlock func(), ok bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if until, held := a.locks[k]; held && time.Now().Before(*until) {
		return nil, false
	}
	mine := new(time.Now().Add(ttl))
	a.locks[k] = mine
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		if a.locks[k] == mine {
			delete(a.locks, k)
		}
	}, true
}
