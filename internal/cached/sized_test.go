package cached

import (
	"slices"
	"testing"
)

func TestASizedCacheKeepsWhatWasLastUsedAndFits(t *testing.T) {
	c := NewSized[string, int](3 * (1000 + entryBytes))
	holds := func(want ...string) {
		t.Helper()
		if got := c.entries.Keys(); !slices.Equal(got, want) {
			t.Errorf("it holds %v, not %v", got, want)
		}
	}
	for _, key := range []string{"a", "b", "b", "c"} {
		c.Add(key, 1, 1000)
	}
	c.Get("a")
	holds("b", "c", "a")
	c.Add("large", 1, 2000)
	holds("a", "large")
	c.Add("too large", 1, 10_000)
	holds()
}
