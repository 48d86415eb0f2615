package session

import (
	"strings"
	"testing"
	"time"
)

func BenchmarkOpenUncached(b *testing.B) {
	const id = "0123456789012345678901"
	site := testSite()
	site.TokensOnServer = true
	store, whole := NewStore(site, NewCache()), testSession(id)
	whole.AccessToken, whole.RefreshToken = strings.Repeat("a", 1400), strings.Repeat("r", 800)
	whole.Expires, whole.RefreshExpires, whole.LibraryToken = time.Now(), time.Now(), id+id
	whole.User, whole.Pupil = map[string]any{"username": "pupil0001"}, &Pupil{id, "pupil0001", []string{"101047"}}
	whole.Meta = Meta{ID: id, Client: id[:8], Subject: id, ProviderSession: id, Started: time.Now().UnixMilli(), Issued: time.Now().UnixMilli()}
	for name, document := range map[string]*Session{"whole": whole, "short": store.shortened(new(whole.facts()).In(Held{Kept: KeptSafe}))} {
		b.Run(name, func(b *testing.B) {
			seal, _, _ := store.seal(document)
			for b.Loop() {
				if store.open(seal) == nil {
					b.Fatal("it did not open")
				}
			}
		})
	}
}
