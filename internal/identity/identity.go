// Package identity signs the token that tells a frontend or an API who the user
// is, so that it need not trust the network.
package identity

import (
	"encoding/json"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/session"
)

const (
	life = 5 * time.Minute
	// minLeft is how much of a token's life its receiver can count on.
	minLeft = time.Minute
)

// Signer makes one site's identity tokens.
type Signer struct {
	site *config.Site
	// keys has one for each of the site's secrets. The first signs.
	keys   func() []jose.JSONWebKey
	signed *cached.Sized[cacheKey, token]
}

// A session's user changes only with its generation. A bearer token's user has no
// session, and is known by all that the token will say, since two tokens of one subject can differ.
type cacheKey struct {
	audience, user string
	generation     int64
}

type token struct {
	compact string
	expires time.Time
}

// New returns the Signer of a site, which keeps up to cacheBytes of tokens.
func New(site *config.Site, cacheBytes int) *Signer {
	return &Signer{site: site, signed: cached.NewSized[cacheKey, token](cacheBytes), keys: sync.OnceValue(func() (keys []jose.JSONWebKey) {
		for _, secret := range site.Secrets {
			keys = append(keys, deriveKey(secret, site.Name))
		}
		return keys
	})}
}

// deriveKey gives every replica the same key. Receivers hold on to it, so this must not change.
func deriveKey(secret, site string) jose.JSONWebKey {
	private := digest.PrivateKey(secret, "portner\x00"+site+"\x00identity token")
	return jose.JSONWebKey{Key: private, Algorithm: string(jose.ES256), Use: "sig", KeyID: digest.Thumbprint(private.Public())}
}

// Keys returns the public keys.
func (s *Signer) Keys() (set jose.JSONWebKeySet) {
	for _, key := range s.keys() {
		set.Keys = append(set.Keys, key.Public())
	}
	return set
}

// Token returns a token about user for an audience, and signs one only if the last is running out.
func (s *Signer) Token(user *session.Facts, audience string) (string, error) {
	key := cacheKey{audience, user.Key(), user.Meta.Generation}
	if user.Meta.ID == "" {
		fields, err := json.Marshal(user.User)
		if err != nil {
			return "", fmt.Errorf("identity token: %w", err)
		}
		key.user = digest.Text(user.Type, user.Meta.Subject, string(fields))
	}
	if last, ok := s.signed.Get(key); ok && time.Until(last.expires) > minLeft {
		return last.compact, nil
	}
	now := time.Now().Truncate(time.Second)
	claims := map[string]any{}
	maps.Copy(claims, user.UserWith(s.site.ClaimsOf(user.Type)))
	delete(claims, "nbf")
	maps.Copy(claims, map[string]any{
		"iss": s.site.URL(""), "aud": audience, "sub": user.Meta.Subject, "provider": user.Type, "iat": now.Unix(), "exp": now.Add(life).Unix(),
	})
	if user.Meta.Subject == "" {
		delete(claims, "sub")
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: s.keys()[0]}, new(jose.SignerOptions).WithType("JWT"))
	if err != nil {
		return "", fmt.Errorf("identity token: %w", err)
	}
	compact, err := jwt.Signed(signer).Claims(claims).Serialize()
	if err != nil {
		return "", fmt.Errorf("identity token: %w", err)
	}
	s.signed.Add(key, token{compact, now.Add(life)}, len(compact)+len(key.user))
	return compact, nil
}
