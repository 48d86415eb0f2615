package store

import (
	"crypto/rand"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/testkit/journey"
)

func TestAFloodOfOneKindPushesOutNoOther(t *testing.T) {
	m, logout := newMemory(), Key{Revoked, digest.Sum("logout")}
	m.keep(logout, NewEntry(1, "", time.Hour))
	for range memoryBounds[Unverified] + 10 {
		m.keep(Key{Unverified, digest.Sum(rand.Text())}, NewEntry(1, "", time.Hour))
	}
	journey.Equal(t, "entries", m.entries[Unverified].Len(), memoryBounds[Unverified])
	journey.Equal(t, "the logout", m.held(logout).Version, 1)
}

func FuzzParseEntry(f *testing.F) {
	f.Add("1:2:Fe26.2*a:b")
	f.Fuzz(func(t *testing.T, text string) {
		if e := parseEntry(text); e != (Entry{}) && !strings.HasSuffix(text, ":"+e.Value) {
			t.Errorf("%q was read as %+v", text, e)
		}
	})
}
