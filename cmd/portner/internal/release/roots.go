package main

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// systemRoots is where Debian, Fedora, openSUSE, and macOS or Alpine keep their CA bundle.
var systemRoots = []string{"/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/ca-bundle.pem", "/etc/ssl/cert.pem"}

// readRoots returns the CA bundle for the image: the chosen one, or else the first of the usual that is there.
func readRoots(chosen string, usual []string) ([]byte, error) {
	if chosen != "" {
		return readBundle(chosen)
	}
	for _, path := range usual {
		if bundle, err := readBundle(path); !errors.Is(err, fs.ErrNotExist) {
			return bundle, err
		}
	}
	return nil, errors.New("this machine has no CA bundle for the image; install ca-certificates, or name a PEM file in SSL_CERT_FILE")
}

func readBundle(path string) ([]byte, error) {
	bundle, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("the CA bundle for the image: %w", err)
	}
	if !x509.NewCertPool().AppendCertsFromPEM(bundle) {
		return nil, fmt.Errorf("the CA bundle for the image: %s has no certificate in PEM form", path)
	}
	if bytes.Contains(bundle, []byte("PRIVATE KEY")) {
		return nil, fmt.Errorf("the CA bundle for the image: %s has a private key, which must not be shipped", path)
	}
	return bundle, nil
}
