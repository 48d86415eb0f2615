package bff

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/portner/portner/internal/server"
)

// Run listens on the configured addresses until ctx ends. It then serves on for
// drain_delay, with /readyz failing, and at last lets running requests finish.
func (g *Gateway) Run(ctx context.Context) error {
	cfg, log := g.current.Load().config, g.options.Logger
	public, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.Listen)
	if err != nil {
		return fmt.Errorf("PORTNER_LISTEN: %w", err)
	}
	defer public.Close()

	g.draining.Store(false)
	group, running := errgroup.WithContext(context.WithoutCancel(ctx))
	publicOpen, stopPublic := context.WithCancel(running)
	defer stopPublic()
	// The admin listener stops last, or a liveness probe would have the process killed mid-request.
	adminOpen, stopAdmin := context.WithCancel(running)
	defer stopAdmin()

	addresses := []any{"address", public.Addr().String()}
	if cfg.TLS.On() {
		addresses = append(addresses, "tls", true)
	}
	if cfg.AdminListen != "" {
		admin, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.AdminListen)
		if err != nil {
			return fmt.Errorf("PORTNER_ADMIN_LISTEN: %w", err)
		}
		addresses = append(addresses, "admin", admin.Addr().String())
		group.Go(func() error { return server.Serve(adminOpen, admin, g.Admin(), log) })
	}
	group.Go(func() error {
		defer stopAdmin()
		if cfg.TLS.On() {
			return server.ServeTLS(publicOpen, public, g.certificate, http.HandlerFunc(g.serveAndShed), log)
		}
		return server.Serve(publicOpen, public, http.HandlerFunc(g.serveAndShed), log)
	})
	log.Info("listening", append(addresses, "sites", len(cfg.Sites))...)
	if cfg.RedisURL == "" && cfg.DataDir == "" {
		log.Warn("logouts are kept in memory alone, so after a restart a copy of a logged-out cookie works again",
			"remedy", "set PORTNER_DATA_DIR, or PORTNER_REDIS_URL for replicas")
	}
	if g.redis != nil {
		group.Go(func() error { g.warnOfRedisSetup(publicOpen); return nil })
	}

	select {
	case <-ctx.Done():
		g.drain(running)
	case <-running.Done():
	}
	stopPublic()
	return group.Wait()
}

// certificate follows a reload that names other files.
func (g *Gateway) certificate() (*tls.Certificate, error) { return g.current.Load().config.TLS.Load() }

// drain gives a load balancer the time to notice /readyz.
func (g *Gateway) drain(ctx context.Context) {
	g.draining.Store(true)
	delay := g.current.Load().config.DrainDelay
	if delay == 0 {
		return
	}
	g.options.Logger.Info("draining", "delay", delay.String())
	select {
	case <-time.After(delay):
	case <-ctx.Done():
	}
}

// serveAndShed tells clients to connect anew while the gateway drains. Closing
// their idle connections instead could lose a request that is on its way.
func (g *Gateway) serveAndShed(w http.ResponseWriter, r *http.Request) {
	if g.draining.Load() && r.Header.Get("Upgrade") == "" {
		w.Header().Set("Connection", "close")
	}
	g.ServeHTTP(w, r)
}
