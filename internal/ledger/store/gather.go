package store

import (
	"context"
	"runtime"
	"sync"
)

// gatherer makes one round trip of the questions that come at the same moment. The system
// calls of a round trip are most of what a question costs. None waits for an earlier one's answer.
type gatherer struct {
	ask func(context.Context, []Key) ([]Entry, error)

	mu   sync.Mutex
	open *gathering
}

type gathering struct {
	keys []Key
	done chan struct{}

	// Set before done is closed.
	entries []Entry
	err     error
}

// get goes by the time limit of the first caller that it is gathered with.
func (g *gatherer) get(ctx context.Context, keys []Key) ([]Entry, error) {
	g.mu.Lock()
	first := g.open == nil || len(g.open.keys) >= batchSize
	if first {
		g.open = &gathering{done: make(chan struct{})}
	}
	ours, from := g.open, len(g.open.keys)
	ours.keys = append(ours.keys, keys...)
	g.mu.Unlock()

	if first {
		runtime.Gosched() // The requests that are ready to run come this far meanwhile.
		g.mu.Lock()
		if g.open == ours {
			g.open = nil
		}
		g.mu.Unlock()
		ours.entries, ours.err = g.ask(ctx, ours.keys)
		close(ours.done)
	}
	if <-ours.done; ours.err != nil {
		return nil, ours.err
	}
	return ours.entries[from : from+len(keys)], nil
}
