// Package iron reads and writes the seals of npm's iron-session 8:
//
//	Fe26.2*id*encSalt*iv*ciphertext*expiry*macSalt*mac~2
//
// The cipher is AES-256-CBC, and an HMAC-SHA256 covers the first six fields.
// Each key is derived from the secret and its own salt.
package iron

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha1" //nolint:gosec // The format fixes PBKDF2-HMAC-SHA1, which collisions do not weaken.
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// Prefix starts every seal.
	Prefix = "Fe26.2*"
	// Suffix ends every seal, and occurs nowhere else in it.
	Suffix = "~2"

	keySize = 32
	// clockSlack is how long past its expiry a seal still opens, as in iron-session.
	clockSlack = time.Minute
)

// The three ways in which Open fails.
var (
	ErrMalformed = errors.New("iron: malformed seal")
	ErrBadMAC    = errors.New("iron: bad mac")
	ErrExpired   = errors.New("iron: expired seal")
)

var b64 = base64.RawURLEncoding

// Opened is what a seal held.
type Opened struct {
	Plaintext []byte
	// Deadline is when the seal stops opening, slack included; zero for never.
	Deadline time.Time
	// Secret is the index of the secret that opened it.
	Secret int
}

// Seal encrypts and authenticates plaintext. A zero expiry means none.
func Seal(plaintext []byte, secret string, expiry time.Time) string {
	encSalt, macSalt := hex.EncodeToString(random(keySize)), hex.EncodeToString(random(keySize))
	iv := random(aes.BlockSize)

	padding := aes.BlockSize - len(plaintext)%aes.BlockSize
	text := slices.Concat(plaintext, bytes.Repeat([]byte{byte(padding)}, padding))
	cipher.NewCBCEncrypter(newCipher(secret, encSalt), iv).CryptBlocks(text, text)

	var millis string
	if !expiry.IsZero() {
		millis = strconv.FormatInt(expiry.UnixMilli(), 10)
	}
	signed := Prefix + "1*" + encSalt + "*" + b64.EncodeToString(iv) + "*" + b64.EncodeToString(text) + "*" + millis
	return signed + "*" + macSalt + "*" + mac(secret, macSalt, signed) + Suffix
}

// Open tries each secret in turn, whatever id the seal names. It reads nothing
// else from the seal until the MAC is right, so padding errors tell nothing.
func Open(seal string, secrets []string, now time.Time) (Opened, error) {
	body, complete := strings.CutSuffix(seal, Suffix)
	if !complete || !strings.HasPrefix(body, Prefix) || strings.Count(body, "*") != 7 {
		return Opened{}, ErrMalformed
	}
	field := strings.Split(body, "*")
	encSalt, iv, ciphertext, expiry, macSalt, givenMAC := field[2], field[3], field[4], field[5], field[6], field[7]
	signed := body[:len(body)-len(macSalt)-len(givenMAC)-2]

	opened := Opened{Secret: slices.IndexFunc(secrets, func(secret string) bool {
		return hmac.Equal([]byte(givenMAC), []byte(mac(secret, macSalt, signed)))
	})}
	if opened.Secret < 0 {
		return Opened{}, ErrBadMAC
	}
	if expiry != "" {
		millis, err := strconv.ParseInt(expiry, 10, 64)
		if err != nil {
			return Opened{}, ErrMalformed
		}
		opened.Deadline = time.UnixMilli(millis).Add(clockSlack)
		if !now.Before(opened.Deadline) {
			return Opened{}, ErrExpired
		}
	}
	var err error
	opened.Plaintext, err = decrypt(newCipher(secrets[opened.Secret], encSalt), iv, ciphertext)
	return opened, err
}

func decrypt(block cipher.Block, encodedIV, encodedText string) ([]byte, error) {
	iv, ivErr := b64.DecodeString(encodedIV)
	text, textErr := b64.DecodeString(encodedText)
	if ivErr != nil || textErr != nil || len(iv) != aes.BlockSize || len(text) == 0 || len(text)%aes.BlockSize != 0 {
		return nil, ErrMalformed
	}
	cipher.NewCBCDecrypter(block, iv).CryptBlocks(text, text)

	last := text[len(text)-1:]
	padding := int(last[0])
	if padding == 0 || padding > aes.BlockSize || !bytes.HasSuffix(text, bytes.Repeat(last, padding)) {
		return nil, ErrMalformed
	}
	return text[:len(text)-padding], nil
}

func mac(secret, salt, text string) string {
	h := hmac.New(sha256.New, deriveKey(secret, salt))
	h.Write([]byte(text))
	return b64.EncodeToString(h.Sum(nil))
}

func newCipher(secret, salt string) cipher.Block {
	block, err := aes.NewCipher(deriveKey(secret, salt))
	if err != nil {
		panic(err) // The key size is a constant.
	}
	return block
}

// deriveKey runs one round only: the secret is a random key, not a password.
func deriveKey(secret, salt string) []byte {
	key, err := pbkdf2.Key(sha1.New, secret, []byte(salt), 1, keySize)
	if err != nil {
		panic(err) // Only in FIPS-only mode, which rules out the format as a whole.
	}
	return key
}

func random(size int) []byte {
	b := make([]byte, size)
	rand.Read(b)
	return b
}
