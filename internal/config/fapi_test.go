package config

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func TestSettingsThatWouldUndoFAPI2OrDPoP(t *testing.T) {
	const fapi2 = "profile: fapi2, private_key_file: rsa.pem, "
	p384, _ := ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	files := map[string]string{
		"rsa.pem": standin.PrivatePEM(standin.ClientKey()), "p384.pem": standin.PrivatePEM(p384), "ed.pem": standin.PrivatePEM(ed25519.NewKeyFromSeed(make([]byte, 32))),
	}
	for settings, says := range map[string]string{
		"profile: fapi2}}": "private_key is missing: profile: fapi2 needs",
		"profile: fapi}}":  "did you mean fapi2?",
		"profile: }}":      "has no value",
		"profile: fapi2, private_key_file: p384.pem}}":         "on P-256",
		fapi2 + "dpop: false}}":                                "dpop: profile: fapi2 needs this to be true",
		fapi2 + "par: no}}":                                    "par: profile: fapi2 needs",
		fapi2 + "id_token_algs: [PS256, RS256]}}":              "some of PS256, ES256, EdDSA",
		fapi2 + "assertion_audience: endpoint}}":               "to be issuer",
		fapi2 + "token_auth: none}}":                           "to be private_key_jwt",
		fapi2 + "discovery_url: 'http://inner/d'}}":            "to be https",
		fapi2 + "introspection_url: 'http://inner/i'}}":        "to be https",
		fapi2 + "internal_url: 'http://inner'}}":               "to be https",
		fapi2 + "expose_token: true}}":                         "no script could use it",
		"dpop: true, expose_token: true}}":                     "only beside a proof",
		"dpop: true}}\nheaders: {A: 'Bearer {access_token}'}":  "no app could use it",
		"signed_request: true}}":                               "private_key is missing",
		"decryption_key_file: ed.pem}}":                        "can only sign",
		"decryption_key: }}":                                   "has no value",
		"profile: fapi2, private_key_file: ed.pem, par: yes}}": "<nil>",
	} {
		files["portner.yaml"] = "insecure_allow_http: true\nproviders: {p: {type: oidc, client_id: c, issuer: 'https://id.test', " + settings
		_, err := load(t, files, least...)
		journey.Contains(t, fmt.Sprint(err), says)
	}
}
