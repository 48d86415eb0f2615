package store

import (
	"crypto/rand"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/digest"
)

// BenchmarkFullMemoryStore reports the heap when every kind is at its bound.
func BenchmarkFullMemoryStore(b *testing.B) {
	var m *memory
	for b.Loop() {
		m = newMemory()
		for k, bound := range memoryBounds {
			for range bound {
				var value string
				if Kind(k) == Tokens {
					value = strings.Repeat("t", 5000)
				}
				m.keep(Key{Kind(k), digest.Sum(rand.Text())}, NewEntry(1, value, time.Hour))
			}
		}
	}
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	b.ReportMetric(float64(stats.HeapAlloc)/1e6, "heap-MB")
	runtime.KeepAlive(m)
}
