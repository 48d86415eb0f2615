package check

import (
	"github.com/portner/portner/internal/config"
)

// tlsLines judges the listener's certificate, if there is one.
func tlsLines(cfg *config.Config) (lines []line) {
	const topic, remedy = "TLS certificate", "put a new one in tls_cert_file; it is taken up without a restart"
	if !cfg.TLS.On() {
		return nil
	}
	pair, err := cfg.TLS.Load()
	if err != nil {
		return []line{{failure, topic, err.Error(), remedy}}
	}
	// Some last only days, and are renewed with a third left.
	lines = append(lines, expiryLine(topic, pair.Leaf.NotAfter, min(certificateWarning, pair.Leaf.NotAfter.Sub(pair.Leaf.NotBefore)/4), remedy))
	for _, site := range cfg.Sites {
		if err := pair.Leaf.VerifyHostname(site.BaseURL.Hostname()); err != nil {
			lines = append(lines, line{failure, topic, err.Error(), "use one that names every site"})
		}
	}
	return lines
}
