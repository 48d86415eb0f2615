package cached

import "testing"

func TestRecentHoldsTheLastKeysAndNoMoreThanTwiceAsMany(t *testing.T) {
	const size = 10
	r := NewRecent[int, int](size)
	for last := range 5 * size {
		r.Put(last, -last)
		for key := range last + 1 {
			value, ok := r.Get(key)
			if age := last - key; age < size && !ok || age >= 2*size && ok || ok && value != -key {
				t.Fatalf("after %d, %d gives %d, %t", last, key, value, ok)
			}
		}
	}
	r.Put(45, 1) // It is now in both halves.
	r.Remove(45)
	if _, ok := r.Get(45); ok {
		t.Error("a removed key is still there")
	}
}
