package session

import (
	"strings"
	"testing"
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
