package session

import (
	"crypto/rand"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/digest"
)

func BenchmarkOpenUncached(b *testing.B) {
	store, s := NewStore(testSite(), NewCache()), testSession("id")
	s.AccessToken, s.RefreshToken = strings.Repeat("a", 1400), strings.Repeat("r", 800)
	seal, _, _ := store.seal(s)
	for b.Loop() {
		if store.open(seal) == nil {
			b.Fatal("it did not open")
		}
	}
}

// BenchmarkFullMemoryStore reports the heap when every kind is at its bound.
func BenchmarkFullMemoryStore(b *testing.B) {
	var m *memory
	for b.Loop() {
		m = newMemory()
		for k, bound := range memoryBounds {
			for range bound {
				var value string
				if kind(k) == kindTokens {
					value = strings.Repeat("t", 5000)
				}
				m.keep(key{kind(k), digest.Sum(rand.Text())}, newEntry(1, value, time.Hour))
			}
		}
	}
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	b.ReportMetric(float64(stats.HeapAlloc)/1e6, "heap-MB")
	runtime.KeepAlive(m)
}
