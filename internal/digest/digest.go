// Package digest names things by a hash, so that a key or an id can stand for
// a token without revealing it. Stored keys depend on it: it must not change.
package digest

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
)

// Sum is the first 128 bits of SHA-256 over the parts, each preceded by its
// length so that no two lists hash alike.
func Sum(parts ...string) [16]byte {
	text := make([]byte, 0, 256)
	for _, part := range parts {
		text = append(binary.AppendUvarint(text, uint64(len(part))), part...)
	}
	sum := sha256.Sum256(text)
	return [16]byte(sum[:16])
}

// Text is Sum in 22 URL-safe characters.
func Text(parts ...string) string {
	sum := Sum(parts...)
	return base64.RawURLEncoding.EncodeToString(sum[:])
}
