package web

import (
	"maps"
	"slices"
	"testing"
)

func TestBothLanguagesHaveEveryText(t *testing.T) {
	danish, english := slices.Sorted(maps.Keys(texts["da"])), slices.Sorted(maps.Keys(texts["en"]))
	if !slices.Equal(danish, english) {
		t.Errorf("Danish has %v\nEnglish has %v", danish, english)
	}
}

func TestTextIsReadableOnTheBrandColour(t *testing.T) {
	for color, want := range map[string]string{"000000": "#fff", "ffffff": "#000", "0000ff": "#fff", "ff0000": "#000", "747474": "#fff", "777777": "#000"} {
		if got := textColorOn(color); got != want {
			t.Errorf("on #%s: got %s, want %s", color, got, want)
		}
	}
}
