// Package dpop proves that Portner has the key to which a token is bound (RFC 9449).
//
// Each login has a key of its own, which is kept with its tokens. So every replica that has
// a token can prove it, and no token depends on a secret in the settings.
package dpop

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/portner/portner/internal/digest"
)

// Algorithm is that of every proof.
const Algorithm = jose.ES256

// Key is a secret text from which the private key follows.
type Key string

// NewKey returns a random one.
func NewKey() Key { return Key(rand.Text() + rand.Text()) }

func (k Key) private() *ecdsa.PrivateKey { return digest.PrivateKey(string(k), "portner\x00dpop") }

// Thumbprint names the public key, as dpop_jkt does (section 10).
func (k Key) Thumbprint() string { return digest.Thumbprint(k.private().Public()) }

// proof is for one request (section 4.2). token and nonce may be empty.
func (k Key) proof(method, address, token, nonce string) (string, error) {
	target, _, _ := strings.Cut(address, "?")
	if strings.Count(target, "/") == 2 { // A request for a bare origin is sent as one for /.
		target += "/"
	}
	claims := map[string]any{"jti": rand.Text(), "htm": method, "htu": target, "iat": time.Now().Unix()}
	if token != "" {
		hash := sha256.Sum256([]byte(token))
		claims["ath"] = base64.RawURLEncoding.EncodeToString(hash[:])
	}
	if nonce != "" {
		claims["nonce"] = nonce
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: Algorithm, Key: k.private()}, (&jose.SignerOptions{EmbedJWK: true}).WithType("dpop+jwt"))
	if err != nil {
		return "", err
	}
	return jwt.Signed(signer).Claims(claims).Serialize()
}

// maxNonce is far more than any server needs.
const maxNonce = 1024

// Server is one that is shown proofs. It remembers the latest nonce (sections 8 and 9). The zero Server is ready for use.
type Server struct{ nonce atomic.Pointer[string] }

// Call is one request that needs a proof, and its second try.
type Call struct {
	Server *Server
	Key    Key
	// Token is empty at a token endpoint.
	Token string
	// nonce is that of this call's own challenge, since a server may give each key another.
	nonce *string
}

// Prove adds a fresh proof to a request's headers, and the token.
func (c *Call) Prove(header http.Header, method, address string) error {
	proof, err := c.Key.proof(method, address, c.Token, *cmp.Or(c.nonce, c.Server.nonce.Load(), new("")))
	if err != nil {
		return fmt.Errorf("signing a DPoP proof: %w", err)
	}
	if header.Set("DPoP", proof); c.Token != "" {
		header.Set("Authorization", "DPoP "+c.Token)
	}
	return nil
}

// Challenged takes note of an answer's nonce, and reports whether the request was turned down for want of it.
// Such a request has had no effect, so it can be sent again. body is that of a token endpoint's answer.
func (c *Call) Challenged(status int, header http.Header, body []byte) bool {
	nonce := header.Get("DPoP-Nonce")
	if nonce == "" || len(nonce) > maxNonce {
		return false
	}
	c.nonce = &nonce
	c.Server.nonce.Store(&nonce)
	const code = "use_dpop_nonce"
	var answer struct{ Error string }
	return status == http.StatusBadRequest && json.Unmarshal(body, &answer) == nil && answer.Error == code ||
		status == http.StatusUnauthorized && strings.Contains(strings.Join(header.Values("WWW-Authenticate"), ","), code)
}
