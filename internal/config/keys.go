package config

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"regexp"
	"strings"
)

// encoding/pem needs real line ends, which variables and YAML often lose.
var (
	pemBlock   = regexp.MustCompile(`-----BEGIN ([A-Z0-9 ]+)-----([^-]*)-----END`)
	pemSpacing = regexp.MustCompile(`\\+[nr]|\s`)
)

func pemContent(text, labelSuffix string) []byte {
	for _, block := range pemBlock.FindAllStringSubmatch(text, -1) {
		if strings.HasSuffix(block[1], labelSuffix) {
			der, _ := base64.StdEncoding.DecodeString(pemSpacing.ReplaceAllString(block[2], ""))
			return der // If it is damaged, parsing it fails.
		}
	}
	return nil
}

// privateKey reads an RSA or EC key as PKCS#1, PKCS#8 or SEC 1.
func (s scope) privateKey(key string) crypto.Signer {
	text := s.text(key)
	if text == "" {
		return nil
	}
	der := pemContent(text, "PRIVATE KEY")
	parsed, err := x509.ParsePKCS8PrivateKey(der)
	if err != nil {
		parsed, err = x509.ParsePKCS1PrivateKey(der)
	}
	if err != nil {
		parsed, err = x509.ParseECPrivateKey(der)
	}
	rsaKey, _ := parsed.(*rsa.PrivateKey)
	ecKey, _ := parsed.(*ecdsa.PrivateKey)
	switch {
	case err != nil && strings.Contains(text, "ENCRYPTED"):
		s.fail(key, "the key has a passphrase; remove it with: openssl pkey -in key.pem")
	case err != nil:
		s.fail(key, "expected a private key in PEM form; to name a file, use %s", s.twinName(key))
	case rsaKey != nil && rsaKey.N.BitLen() >= 2048:
		return rsaKey
	case ecKey != nil && ecKey.Params().BitSize >= 256:
		return ecKey
	default:
		s.fail(key, "the key must be RSA of 2048 bits or more, or EC on P-256, P-384 or P-521")
	}
	return nil
}

func (s scope) certificate(key string) *x509.Certificate {
	text := s.text(key)
	if text == "" {
		return nil
	}
	certificate, err := x509.ParseCertificate(pemContent(text, "CERTIFICATE"))
	if err != nil {
		s.fail(key, "expected a certificate in PEM form; to name a file, use %s", s.twinName(key))
	}
	return certificate
}

func (s scope) twinName(key string) string {
	if name := s.find(key).name; name == strings.ToUpper(name) {
		return strings.TrimSuffix(name, "_FILE") + "_FILE"
	}
	return key + "_file"
}
