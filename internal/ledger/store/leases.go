package store

import (
	"sync"
	"time"
)

// maxLeases covers 20,000 sessions a second. Beyond it, a replica asks more often.
const maxLeases = 150_000

// leases know when Redis was last asked about each key. None counts for longer than
// ReadLease, so they are dropped in bulk, which costs a crowd far less than an LRU's upkeep.
type leases struct {
	mu sync.Mutex
	// Their times are since the start, to keep the maps free of pointers.
	newer, older map[Key]time.Duration
	start        time.Time
	turned       time.Duration
}

func newLeases() *leases {
	return &leases{newer: map[Key]time.Duration{}, older: map[Key]time.Duration{}, start: time.Now()}
}

func (l *leases) grant(keys []Key, asked time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	at := asked.Sub(l.start)
	if at-l.turned > ReadLease || len(l.newer) > maxLeases {
		clear(l.older)
		l.newer, l.older, l.turned = l.older, l.newer, at
	}
	for _, k := range keys {
		l.newer[k] = at
	}
}

// cover reports whether Redis has been asked about all the keys after a time.
func (l *leases) cover(keys []Key, since time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, k := range keys {
		at, ok := l.newer[k]
		if !ok {
			at, ok = l.older[k]
		}
		if !ok || at <= since.Sub(l.start) {
			return false
		}
	}
	return true
}

func (l *leases) end(k Key) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.newer, k)
	delete(l.older, k)
}
