// Package server runs a handler with Portner's limits on clients.
package server

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// drainTimeout is within the 30 s that Kubernetes allows by default.
const drainTimeout = 20 * time.Second

// Serve serves until ctx ends, and then lets running requests finish.
func Serve(ctx context.Context, listener net.Listener, handler http.Handler, log *slog.Logger) error {
	server := newServer(handler, log)
	return run(ctx, server, func() error { return server.Serve(bufferingListener{listener}) }, log)
}

func newServer(handler http.Handler, log *slog.Logger) *http.Server {
	return &http.Server{
		Handler:           handler,
		MaxHeaderBytes:    64 << 10,
		ReadHeaderTimeout: 10 * time.Second,
		// The proxies extend these two for as long as a stream keeps moving.
		ReadTimeout:  30 * time.Second,
		WriteTimeout: time.Minute,
		IdleTimeout:  2 * time.Minute,
		ErrorLog:     slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
}

func run(ctx context.Context, server *http.Server, serve func() error, log *slog.Logger) error {
	stopped, streams := make(chan error, 1), trackStreams(server)
	go func() { stopped <- serve() }()
	select {
	case err := <-stopped:
		return err
	case <-ctx.Done():
	}

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	go streams.closeWhenAlone(ctx)
	err := server.Shutdown(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		log.Warn("closing requests that outlasted the shutdown")
		return server.Close()
	}
	return err
}
