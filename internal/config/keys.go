package config

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"regexp"
	"strings"
)

const certificateBegins = "-----BEGIN CERTIFICATE-----"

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

// readPrivateKey reads an RSA, EC or Ed25519 key as PKCS#1, PKCS#8 or SEC 1.
func readPrivateKey(s scope, key string) crypto.Signer {
	text := s.text(key)
	der := pemContent(text, "PRIVATE KEY")
	parsed, err := x509.ParsePKCS8PrivateKey(der)
	if err != nil {
		parsed, err = x509.ParsePKCS1PrivateKey(der)
	}
	if err != nil {
		parsed, err = x509.ParseECPrivateKey(der)
	}
	rsaKey, _ := parsed.(*rsa.PrivateKey)
	edKey, _ := parsed.(ed25519.PrivateKey)
	ecKey, _ := parsed.(*ecdsa.PrivateKey)
	switch {
	case text == "":
	case err != nil && strings.Contains(text, "ENCRYPTED"):
		s.fail(key, "the key has a passphrase; remove it with: openssl pkey -in key.pem")
	case err != nil:
		s.fail(key, "expected a private key in PEM form; to name a file, use %s", s.twinName(key))
	case rsaKey != nil && rsaKey.N.BitLen() >= 2048:
		return rsaKey
	case ecKey != nil && ecKey.Params().BitSize >= 256:
		return ecKey
	case edKey != nil:
		return edKey
	default:
		s.fail(key, "the key must be RSA of 2048 bits or more, EC on P-256, P-384 or P-521, or Ed25519")
	}
	return nil
}

func readSTILKey(s scope, key string) *rsa.PrivateKey { return readRSAKey(s, key, "STIL") }

func readRSAKey(s scope, key, forWhom string) *rsa.PrivateKey {
	signer := readPrivateKey(s, key)
	rsaKey, isRSA := signer.(*rsa.PrivateKey)
	if signer != nil && !isRSA {
		s.fail(key, "%s needs an RSA key", forWhom)
	}
	return rsaKey
}

func readCertificate(s scope, key string) *x509.Certificate {
	certificate, err := x509.ParseCertificate(pemContent(s.text(key), "CERTIFICATE"))
	if err != nil && s.text(key) != "" {
		s.fail(key, "expected a certificate in PEM form; to name a file, use %s", s.twinName(key))
	}
	return certificate
}

// readRoots adds a file's certificates to the system's. Unlike AppendCertsFromPEM,
// it does not pass over a damaged one.
func readRoots(s scope, key string) *x509.CertPool {
	if s.text(key) == "" {
		return nil
	}
	content, err := readFile(s.find(key).path())
	if err != nil {
		s.fail(key, "%v", err)
		return nil
	}
	text, err := decodeText(content)
	blocks := strings.Split(text, certificateBegins)[1:]
	if err != nil || len(blocks) == 0 {
		s.fail(key, "expected certificates in PEM form; convert a binary one with: openssl x509 -inform der -in ca.cer")
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool() // The system has none that can be read.
	}
	for i, block := range blocks {
		certificate, err := x509.ParseCertificate(pemContent(certificateBegins+block, "CERTIFICATE"))
		if err != nil {
			s.fail(key, "certificate number %d is damaged or cut short: %v", i+1, err)
			continue
		}
		roots.AddCert(certificate)
	}
	return roots
}
