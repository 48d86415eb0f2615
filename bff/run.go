package bff

import (
	"context"
	"fmt"
	"net"

	"golang.org/x/sync/errgroup"

	"github.com/portner/portner/internal/server"
)

// Run listens on the configured addresses until ctx ends, and then lets running requests finish.
func (g *Gateway) Run(ctx context.Context) error {
	cfg, log := g.current.Load().config, g.options.Logger
	public, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.Listen)
	if err != nil {
		return fmt.Errorf("PORTNER_LISTEN: %w", err)
	}
	defer public.Close()

	group, ctx := errgroup.WithContext(ctx)
	addresses := []any{"address", public.Addr().String()}
	if cfg.AdminListen != "" {
		admin, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.AdminListen)
		if err != nil {
			return fmt.Errorf("PORTNER_ADMIN_LISTEN: %w", err)
		}
		addresses = append(addresses, "admin", admin.Addr().String())
		group.Go(func() error { return server.Serve(ctx, admin, g.Admin(), log) })
	}
	group.Go(func() error { return server.Serve(ctx, public, g, log) })
	log.Info("listening", append(addresses, "sites", len(cfg.Sites))...)
	if cfg.Redis.URL == "" && cfg.DataDir == "" {
		log.Warn("logouts are kept in memory alone, so after a restart a copy of a logged-out cookie works again",
			"remedy", "set PORTNER_DATA_DIR, or PORTNER_REDIS_URL for replicas")
	}
	return group.Wait()
}
