package store

import (
	"context"
	"errors"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestEachGatheredQuestionGetsItsOwnAnswer(t *testing.T) {
	for _, failure := range []error{nil, errors.New("down")} {
		g := &gatherer{ask: func(_ context.Context, keys []Key) (entries []Entry, _ error) {
			journey.Equal(t, "a round trip is bounded", len(keys) < 2*batchSize, true)
			for _, k := range keys {
				entries = append(entries, Entry{Value: string(k.Hash[:])})
			}
			return entries, failure
		}}
		journey.InParallel(1000, func(i int) {
			keys := []Key{numbered(Tokens, i), numbered(Tokens, -i), numbered(Tokens, 1000+i)}[:1+i%3]
			entries, err := g.get(t.Context(), keys)
			journey.Equal(t, "the error, and all entries or none", [2]any{err, len(entries) == len(keys)}, [2]any{failure, failure == nil})
			for at, entry := range entries {
				journey.Equal(t, "whose", entry.Value, string(keys[at].Hash[:]))
			}
		})
	}
}
