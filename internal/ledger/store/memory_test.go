package store

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/testkit/journey"
)

func TestAFloodOfOneKindPushesOutNoOther(t *testing.T) {
	m, logout := newMemory(memoryBounds), Key{Revoked, digest.Sum("logout")}
	m.keep(logout, NewEntry(1, "", time.Hour))
	for range memoryBounds.entries[Unconfirmed] + 10 {
		m.keep(Key{Unconfirmed, digest.Sum(rand.Text())}, NewEntry(1, "", time.Hour))
	}
	journey.Equal(t, "entries", m.entries[Unconfirmed].Len(), memoryBounds.entries[Unconfirmed])
	journey.Equal(t, "the logout", m.held(logout).Version, 1)
}

func TestMemoryIsBoundedInBytes(t *testing.T) {
	m, usual, largest := newMemory(memoryBounds), strings.Repeat("t", 5000), strings.Repeat("t", 175_000)
	flood := func(version int64, value string) (entries int) {
		for i := range 10_000 {
			m.keep(numbered(Tokens, i), NewEntry(version, value, time.Hour))
			m.keep(numbered(Tokens, i), NewEntry(version+1, value, time.Hour))
		}
		journey.Equal(t, "the newest", m.held(numbered(Tokens, 9_999)).Version, version+1)
		return m.entries[Tokens].Len()
	}
	m.keep(numbered(Revoked, 0), NewEntry(1, "", time.Hour))
	journey.Equal(t, "usual entries", flood(1, usual), 8000)
	journey.Equal(t, "large entries", flood(3, largest), memoryBounds.valueBytes/len(largest))
	journey.Equal(t, "usual entries again", flood(5, usual), 8000)
	journey.Equal(t, "the logout", m.held(numbered(Revoked, 0)).Version, 1)
	for _, record := range m.records() {
		m.drop(record)
	}
	journey.Equal(t, "bytes left", m.bytes, [kinds]int{})
}

func TestBatchesAreBoundedInEntriesAndBytes(t *testing.T) {
	of := func(count, size int) []Record {
		return slices.Repeat([]Record{{Entry: Entry{Value: strings.Repeat("t", size)}}}, count)
	}
	for want, records := range map[string][]Record{
		"[]":          nil,
		"[500 500 1]": of(1001, 0),
		"[5 5 2]":     of(12, 175_000),
		"[1 2 1]":     slices.Concat(of(1, 2*batchBytes), of(2, 1), of(1, batchBytes)),
	} {
		var sizes []int
		for batch := range batches(records) {
			sizes = append(sizes, len(batch))
		}
		journey.Equal(t, "sizes", fmt.Sprint(sizes), want)
	}
}

func FuzzParseEntry(f *testing.F) {
	f.Add("1:2:Fe26.2*a:b")
	f.Fuzz(func(t *testing.T, text string) {
		if e := parseEntry(text); e != (Entry{}) && !strings.HasSuffix(text, ":"+e.Value) {
			t.Errorf("%q was read as %+v", text, e)
		}
	})
}
