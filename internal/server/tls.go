package server

import (
	"bytes"
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"time"
)

// rereadEvery is how long a renewed certificate can wait on the disk.
const rereadEvery = 2 * time.Second

// ServeTLS is Serve with TLS and HTTP/2. It calls load again and again, and serves with the last certificate that it gave.
func ServeTLS(ctx context.Context, listener net.Listener, load func() (*tls.Certificate, error), handler http.Handler, log *slog.Logger) error {
	first, err := load()
	if err != nil {
		return err
	}
	certificate := &renewed{load: load, log: log}
	certificate.current.Store(first)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go certificate.follow(ctx)

	server := newServer(handler, log)
	server.ErrorLog.SetOutput(withoutHandshakes{server.ErrorLog.Writer()})
	server.HTTP2 = &http.HTTP2Config{WriteByteTimeout: server.WriteTimeout}
	server.TLSConfig = &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate.current.Load(), nil },
	}
	return run(ctx, server, func() error { return server.ServeTLS(listener, "", "") }, log)
}

// renewed is a certificate whose files may change. No handshake waits for the disk.
type renewed struct {
	load    func() (*tls.Certificate, error)
	log     *slog.Logger
	current atomic.Pointer[tls.Certificate]
}

func (r *renewed) follow(ctx context.Context) {
	ticks := time.Tick(rereadEvery)
	for failures := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		next, err := r.load()
		if err != nil {
			// The first try may have come between the writes of the certificate and the key.
			if failures++; failures == 2 {
				r.log.Error("the TLS files cannot be used; the last certificate stays", "error", err)
			}
			continue
		}
		if failures = 0; !slices.EqualFunc(next.Certificate, r.current.Swap(next).Certificate, bytes.Equal) {
			r.log.Info("a new TLS certificate is in use", "expires", next.Leaf.NotAfter)
		}
	}
}

// withoutHandshakes keeps each scanner and probe that hangs up from costing a warning.
type withoutHandshakes struct{ io.Writer }

func (w withoutHandshakes) Write(line []byte) (int, error) {
	if bytes.HasPrefix(line, []byte("http: TLS handshake error")) {
		return len(line), nil
	}
	return w.Writer.Write(line)
}
