package logs

import (
	"io"
	"sync"
	"time"
)

const (
	// maxLineDelay is also how much of the access log a crash can lose.
	maxLineDelay = 100 * time.Millisecond
	// fullBatch is half of what a pipe holds, so its reader seldom holds up a write.
	fullBatch = 32 << 10
)

// batch is no bufio.Writer, which would cut lines in two, and give up for good at one error.
type batch struct {
	out     io.Writer
	mu      sync.Mutex
	waiting []byte
	due     *time.Timer
}

func (b *batch) Write(line []byte) (int, error) {
	b.add(line)
	return len(line), nil
}

// add takes one whole line. While out is stuck it waits, so nothing piles up and nothing is dropped.
func (b *batch) add(line []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.waiting) == 0 {
		b.due = time.AfterFunc(maxLineDelay, b.flush)
	}
	if b.waiting = append(b.waiting, line...); len(b.waiting) >= fullBatch {
		b.send()
	}
}

func (b *batch) flush() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.waiting) > 0 {
		b.send()
	}
}

func (b *batch) send() {
	b.due.Stop()
	_, _ = b.out.Write(b.waiting) // A log that fails has nowhere to say so.
	b.waiting = b.waiting[:0]
}
