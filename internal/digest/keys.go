package digest

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"fmt"

	"github.com/go-jose/go-jose/v4"
)

// PrivateKey derives a P-256 key from a secret. Others hold on to the public half, so this must not change.
func PrivateKey(secret, purpose string) *ecdsa.PrivateKey {
	for try := 0; ; try++ { // One number in four billion is too large for the curve.
		scalar, _ := hkdf.Key(sha256.New, []byte(secret), nil, fmt.Sprintf("%s\x00%d", purpose, try), 32)
		if private, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), scalar); err == nil {
			return private
		}
	}
}

// Thumbprint names an RSA, EC or Ed25519 key (RFC 7638).
func Thumbprint(key crypto.PublicKey) string {
	sum, _ := (&jose.JSONWebKey{Key: key}).Thumbprint(crypto.SHA256) // It fails only for other kinds of key.
	return base64.RawURLEncoding.EncodeToString(sum)
}
