package oidc

import (
	"errors"
	"fmt"
	"strings"

	"github.com/go-jose/go-jose/v4"
)

// What is encrypted is signed first (Core, section 10.2), so decrypting takes the place of no check.

var (
	// RSA1_5 is left out, since its padding can be used to decrypt (RFC 8725, section 3.2).
	keyAlgs     = []jose.KeyAlgorithm{jose.RSA_OAEP, jose.RSA_OAEP_256, jose.ECDH_ES, jose.ECDH_ES_A128KW, jose.ECDH_ES_A192KW, jose.ECDH_ES_A256KW}
	contentAlgs = []jose.ContentEncryption{jose.A128GCM, jose.A192GCM, jose.A256GCM, jose.A128CBC_HS256, jose.A192CBC_HS384, jose.A256CBC_HS512}
)

func isEncrypted(raw string) bool { return strings.Count(raw, ".") == 4 }

// decrypt returns raw itself if it is not encrypted.
func (p *flow) decrypt(raw string) (string, error) {
	if !isEncrypted(raw) {
		return raw, nil
	}
	if p.DecryptionKey == nil {
		return "", errors.New("it is encrypted; set decryption_key")
	}
	sealed, err := jose.ParseEncryptedCompact(raw, keyAlgs, contentAlgs)
	if err != nil {
		return "", errors.New("it is malformed, or encrypted with neither RSA-OAEP nor ECDH-ES")
	}
	plain, err := sealed.Decrypt(p.DecryptionKey)
	if err != nil {
		return "", errors.New("decryption_key does not open it; register the key that `portner check` prints")
	}
	return string(plain), nil
}

// openIDToken is for a login. It returns the signed token, which is also what a logout's id_token_hint takes.
func (p *flow) openIDToken(raw string) (string, error) {
	if p.DecryptionKey != nil && !isEncrypted(raw) { // Core, section 3.1.3.7, step 1.
		return "", errors.New("ID token: it is not encrypted, although decryption_key is set")
	}
	signed, err := p.decrypt(raw)
	if err != nil {
		return "", fmt.Errorf("ID token: %w", err)
	}
	return signed, nil
}
