package session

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

// codec seals JSON with its first secret, and opens it with any.
type codec []string

// derive returns the codec for one purpose at one site. Its seals open nowhere
// else: not as a session, not at another site, and not in the frontend.
func (c codec) derive(site, purpose string) codec {
	derived := make(codec, len(c))
	for i, secret := range c {
		mac := hmac.New(sha256.New, []byte(secret))
		mac.Write([]byte("portner\x00" + site + "\x00" + purpose))
		derived[i] = hex.EncodeToString(mac.Sum(nil))
	}
	return derived
}

func (c codec) seal(value any, ttl time.Duration) (string, error) {
	var plaintext bytes.Buffer
	encoder := json.NewEncoder(&plaintext)
	encoder.SetEscapeHTML(false) // Escaping makes each & of a URL six bytes long.
	if err := encoder.Encode(value); err != nil {
		return "", fmt.Errorf("sealing: %w", err)
	}
	return iron.Seal(bytes.TrimSpace(plaintext.Bytes()), c[0], time.Now().Add(ttl)), nil
}

func (c codec) open(seal string, into any) bool {
	opened, err := iron.Open(seal, c, time.Now())
	return err == nil && json.Unmarshal(opened.Plaintext, into) == nil
}
