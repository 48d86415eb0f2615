package main

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// headroom is how far the heap grows between two collections. As a share of the live
// heap, that would be too little while the caches are empty, and too much once they are full.
const headroom = 24 << 20

func gcPercent(live uint64) int { return int(min(max(100*headroom/max(live, 1), 25), 200)) }

// paceGC does nothing where the operator has set GOGC.
func paceGC(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for ticks, last := time.Tick(time.Second), 0; ; {
		metrics.Read(live)
		if percent := gcPercent(live[0].Value.Uint64()); percent != last {
			debug.SetGCPercent(percent)
			last = percent
		}
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}
