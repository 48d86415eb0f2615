package seal

import (
	"bytes"
	"encoding/json"
	"reflect"
	"testing"
	"time"
)

type document struct {
	User map[string]any `json:"user"`
	At   time.Time      `json:"at"`
	For  time.Duration  `json:"for"`
}

// Earlier releases read with encoding/json, and what they wrote must open the same.
func FuzzDecodeReadsWhatWasWrittenAsBefore(f *testing.F) {
	f.Add([]byte(`{"user":{"id":9007199254740993,"deep":[{"n":-1.50e3},null,true]},"at":"2000-01-01T00:05:00.123Z","for":600000000000}`))
	f.Add([]byte(`{"user":{"name":"\ud83d cut <&> Åse"},"at":null,"unknown":[1]}`))
	f.Add([]byte(`{"user":null,"at":"2000-01-01T01:05:00+01:00"}`))
	read := func(text []byte) (d document, err error) {
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.UseNumber()
		err = decoder.Decode(&d)
		return d, err
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		first, err := read(text)
		written, unwritable := json.Marshal(first)
		if err != nil || unwritable != nil {
			return
		}
		var got document
		if want, _ := read(written); Decode(written, &got) != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s is read as %v, not %v", written, got, want)
		}
	})
}

func TestHalfASurrogatePairOpens(t *testing.T) {
	var got document
	if err := Decode([]byte(`{"user":{"name":"\ud83d"}}`), &got); err != nil || got.User["name"] != "\ufffd" {
		t.Errorf("got %v, %v", got, err)
	}
}
