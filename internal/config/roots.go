package config

import (
	"crypto/x509"
	"strings"
)

const (
	certificateBegins = "-----BEGIN CERTIFICATE-----"
	certificateForm   = "expected certificates in PEM form; convert a binary one with: openssl x509 -inform der -in ca.cer"
)

// roots adds a file's certificates to the system's. Unlike AppendCertsFromPEM,
// it does not pass over a damaged one.
func (s scope) roots(key string) *x509.CertPool {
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
		s.fail(key, certificateForm)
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
