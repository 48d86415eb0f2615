// Package seal seals JSON for a cookie or the ledger, under keys that differ by site and purpose.
package seal

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"time"

	"github.com/portner/portner/session/iron"
)

// Codec seals JSON with its first secret, and opens it with any.
type Codec []string

// Derive returns the codec for one purpose at one site. Its seals open nowhere
// else: not as a session, not at another site, and not in the frontend.
func (c Codec) Derive(site, purpose string) Codec {
	derived := make(Codec, len(c))
	for i, secret := range c {
		mac := hmac.New(sha256.New, []byte(secret))
		mac.Write([]byte("portner\x00" + site + "\x00" + purpose))
		derived[i] = hex.EncodeToString(mac.Sum(nil))
	}
	return derived
}

// Seal returns a seal that opens for ttl, and a minute more for clocks that differ.
func (c Codec) Seal(value any, ttl time.Duration) (string, error) {
	var plaintext bytes.Buffer
	encoder := json.NewEncoder(&plaintext)
	encoder.SetEscapeHTML(false) // Escaping makes each & of a URL six bytes long.
	if err := encoder.Encode(value); err != nil {
		return "", fmt.Errorf("sealing: %w", err)
	}
	return iron.Seal(bytes.TrimSpace(plaintext.Bytes()), c[0], time.Now().Add(ttl)), nil
}

// Open reports whether a seal is genuine, unexpired, and fits into.
func (c Codec) Open(seal string, into any) bool {
	opened, err := iron.Open(seal, c, time.Now())
	return err == nil && Decode(opened.Plaintext, into) == nil
}
