package texts

import (
	"maps"
	"slices"
	"testing"
)

func TestEveryWordingHasEveryText(t *testing.T) {
	for _, catalog := range []Catalog{Library, Neutral} {
		for language, texts := range catalog {
			if keys := slices.Sorted(maps.Keys(texts)); !slices.Equal(keys, Keys()) {
				t.Errorf("%s has %v\nwant %v", language, keys, Keys())
			}
		}
	}
}
