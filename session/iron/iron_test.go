package iron

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	_ "github.com/portner/portner/internal/testkit/seeded"
)

const secret = "a-secret-of-at-least-32-characters"

var now = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func TestVectorsFromIronSession(t *testing.T) {
	raw, err := os.ReadFile("testdata/iron-vectors.json")
	if err != nil {
		t.Fatal(err)
	}
	var file struct {
		Vectors []struct {
			Name, Seal, Expect string
			Passwords          map[string]string
			Data               any
		}
	}
	if err := json.Unmarshal(raw, &file); err != nil || len(file.Vectors) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	outcomes := map[string]error{"opens": nil, "expired": ErrExpired, "bad mac": ErrBadMAC, "malformed": ErrMalformed}
	for _, vector := range file.Vectors {
		t.Run(vector.Name, func(t *testing.T) {
			opened, err := Open(vector.Seal, slices.Sorted(maps.Values(vector.Passwords)), now)
			if want, known := outcomes[vector.Expect]; !known || !errors.Is(err, want) {
				t.Fatalf("got %v, want %q", err, vector.Expect)
			}
			var data any
			if err == nil && (json.Unmarshal(opened.Plaintext, &data) != nil || !reflect.DeepEqual(data, vector.Data)) {
				t.Errorf("got %s, want %v", opened.Plaintext, vector.Data)
			}
		})
	}
}

func TestExpiryHasAMinuteOfSlack(t *testing.T) {
	seal := Seal([]byte("{}"), secret, now)
	if _, err := Open(seal, []string{secret}, now.Add(59*time.Second)); err != nil {
		t.Errorf("after 59 s: %v", err)
	}
	if _, err := Open(seal, []string{secret}, now.Add(time.Minute)); !errors.Is(err, ErrExpired) {
		t.Errorf("after 60 s: %v", err)
	}
}

func TestWhatIsSealedOpensAndNoChangedSealDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		plaintext := rapid.SliceOf(rapid.Byte()).Draw(t, "plaintext")
		seal := Seal(plaintext, secret, now.Add(time.Hour))
		opened, err := Open(seal, []string{"another", secret}, now)
		if err != nil || !bytes.Equal(opened.Plaintext, plaintext) || opened.Secret != 1 {
			t.Fatalf("got %+v, %v", opened, err)
		}

		changed := []byte(seal)
		changed[rapid.IntRange(0, len(seal)-1).Draw(t, "index")] ^= rapid.ByteMin(1).Draw(t, "bits")
		if _, err := Open(string(changed), []string{secret}, now); err == nil {
			t.Fatalf("%q opened", changed)
		}
	})
}

func FuzzOpen(f *testing.F) {
	f.Add(Seal([]byte("genuine"), secret, time.Time{}), "AAAAAAAAAAAAAAAAAAAAAA*AAAAAAAAAAAAAAAAAAAAAA*")
	f.Add("Fe26.2*******~2", "**-1")
	f.Fuzz(func(t *testing.T, forged, fields string) {
		if opened, err := Open(forged, []string{secret}, now); err == nil && string(opened.Plaintext) != "genuine" {
			t.Errorf("a forgery opened as %q", opened.Plaintext)
		}
		// A right MAC lets the fuzzer reach the code behind it.
		signed := Prefix + "1*salt*" + fields
		if _, err := Open(signed+"*salt*"+mac(secret, "salt", signed)+Suffix, []string{secret}, now); errors.Is(err, ErrBadMAC) {
			t.Errorf("the MAC over %q was refused", signed)
		}
	})
}

func BenchmarkOpen(b *testing.B) {
	seal := Seal(make([]byte, 2600), secret, time.Time{})
	for b.Loop() {
		if _, err := Open(seal, []string{secret}, now); err != nil {
			b.Fatal(err)
		}
	}
}
