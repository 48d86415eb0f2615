package store

import (
	"crypto/rand"
	"encoding/binary"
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
		m = newMemory(memoryBounds)
		for k, bound := range memoryBounds.entries {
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

// BenchmarkReadsOfALiveSession is what a request asks: five keys that hold nothing.
func BenchmarkReadsOfALiveSession(b *testing.B) {
	full := openDisk(b, b.TempDir(), quiet)
	full.fill(b, Revoked, 200_000, NewEntry(1, "", time.Hour))
	for name, c := range map[string]struct {
		implementation
		sessions int
	}{"memory": {newAlone(newMemory(memoryBounds)), 1000}, "disk, cached": {full, 1000}, "disk, never cached": {full, 1 << 40}} {
		b.Run(name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				for j, kind := range [...]Kind{Revoked, Tokens, Revoked, Unconfirmed, Revoked} {
					k := Key{kind, [16]byte{15: byte(j)}}
					binary.LittleEndian.PutUint64(k.Hash[:], uint64(i%c.sessions))
					c.Read(k)
				}
			}
		})
	}
}

func BenchmarkALogoutOnDisk(b *testing.B) {
	d := openDisk(b, b.TempDir(), quiet)
	for i := 0; b.Loop(); i++ {
		d.Write(numbered(Revoked, i), NewEntry(1, "", time.Hour))
	}
}
