package config

import (
	"crypto/tls"
	"fmt"
)

// TLS is the files that the public listener serves TLS with. The zero value is plain HTTP.
type TLS struct{ CertFile, KeyFile string }

// On reports whether the listener serves TLS.
func (t TLS) On() bool { return t != TLS{} }

// Load reads the files as they are now.
func (t TLS) Load() (*tls.Certificate, error) {
	chain, err := readText(t.CertFile)
	if err != nil {
		return nil, fmt.Errorf("the certificate: %w", err)
	}
	key, err := readText(t.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("the key: %w", err)
	}
	pair, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err != nil {
		return nil, fmt.Errorf("%w; expected a certificate and its unencrypted key, both in PEM form", err)
	}
	return &pair, nil
}

func checkTLS(s scope, cfg *Config) {
	if !cfg.TLS.On() {
		return
	}
	if cfg.TLS.CertFile == "" || cfg.TLS.KeyFile == "" {
		s.require("TLS takes a certificate and its key", "tls_cert_file", "tls_key_file")
		return
	}
	if _, err := cfg.TLS.Load(); err != nil {
		s.fail("tls_cert_file", "%v", err)
	}
	for _, site := range cfg.Sites {
		if site.BaseURL != nil && site.BaseURL.Scheme != "https" {
			s.fail("tls_cert_file", "the base URL %s would send browsers to plain http; write it with https", site.URL(""))
		}
	}
}
