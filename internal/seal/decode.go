package seal

import (
	"encoding/json"
	"errors"

	jsonv2 "github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	jsonv1 "github.com/go-json-experiment/json/v1"
)

// asWritten reads what encoding/json and JavaScript write: durations as numbers, half of a
// surrogate pair, and a user's id that does not fit a float.
var asWritten = jsonv2.JoinOptions(jsonv1.FormatDurationAsNano(true), jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true), jsonv2.WithUnmarshalers(
	jsonv2.UnmarshalFromFunc(func(decoder *jsontext.Decoder, into *any) error {
		if decoder.PeekKind() != '0' {
			return errors.ErrUnsupported
		}
		number, err := decoder.ReadValue()
		*into = json.Number(number)
		return err
	}),
))

// Decode reads a seal's plaintext. It uses the standard library's next JSON
// package, since the present one took most of the time of opening a cookie.
func Decode(plaintext []byte, into any) error { return jsonv2.Unmarshal(plaintext, into, asWritten) }
