package oidc

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rand"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/config"
)

// assertion is private_key_jwt (Core, section 9), for a call to an endpoint. The library's has a fixed audience and no jti.
func (p *flow) assertion(found metadata, endpoint string) (string, error) {
	audience := map[string]string{
		config.AudienceTokenEndpoint: found.Token, config.AudienceEndpoint: endpoint, config.AudienceIssuer: found.Issuer,
	}[p.AssertionAudience]
	now, life, offered := time.Now(), time.Minute, found.AssertionAlgs // HelseID allows no longer.
	if p.Type == config.TypeLoginGov {
		life, offered = 5*time.Minute, nil
	}
	claims := jwt.Claims{
		Issuer: p.ClientID, Subject: p.ClientID, Audience: jwt.Audience{audience}, ID: rand.Text() + rand.Text(),
		IssuedAt: jwt.NewNumericDate(now), Expiry: jwt.NewNumericDate(now.Add(life)),
	}
	if p.FAPI2 { // Such providers allow for a clock that is ahead, and some demand nbf.
		claims.NotBefore = claims.IssuedAt
	}
	return p.sign(claims, offered, nil)
}

// sign makes a JWT under the private key. offered is discovery's list of algorithms for its kind.
func (p *flow) sign(claims, offered any, options *jose.SignerOptions) (string, error) {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: p.signingAlg(offered), Key: jose.JSONWebKey{Key: p.PrivateKey, KeyID: p.KeyID}}, options)
	if err != nil {
		return "", err
	}
	return jwt.Signed(signer).Claims(claims).Serialize()
}

func (p *flow) signingAlg(offered any) jose.SignatureAlgorithm {
	switch key := p.PrivateKey.(type) {
	case *ecdsa.PrivateKey:
		return map[int]jose.SignatureAlgorithm{256: jose.ES256, 384: jose.ES384, 521: jose.ES512}[key.Params().BitSize]
	case ed25519.PrivateKey:
		return jose.EdDSA
	}
	if p.FAPI2 {
		return jose.PS256
	}
	for _, alg := range []jose.SignatureAlgorithm{jose.RS256, jose.PS256, jose.PS384, jose.PS512, jose.RS384, jose.RS512} {
		if slices.Contains(claims.Values(offered), string(alg)) {
			return alg
		}
	}
	return jose.RS256
}
