package web

import "testing"

func TestTextIsReadableOnTheBrandColour(t *testing.T) {
	for color, want := range map[string]string{"000000": "#fff", "ffffff": "#000", "0000ff": "#fff", "ff0000": "#000", "747474": "#fff", "777777": "#000"} {
		if got := textColorOn(color); got != want {
			t.Errorf("on #%s: got %s, want %s", color, got, want)
		}
	}
}
