package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/portner/portner/bff"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/logs"
)

func serveCommand(environ []string) *cobra.Command {
	source := config.Source{Environ: environ}
	return settingsFlags(&cobra.Command{
		Use:   "serve",
		Short: "Run the gateway",
		Long: "Run the gateway, with settings from variables, a YAML file, or both. The least it needs\n" +
			"is PORTNER_BASE_URL, PORTNER_SESSION_SECRET and one login. DPL_GO_BASE_URL and\n" +
			"GO_SESSION_SECRET are other names for the two; docs/configuration.md has the rest.\n\n" +
			"It logs JSON to standard error. SIGHUP reloads the files; SIGTERM lets requests finish.",
		Example: "  portner serve --env-file .env\n  portner serve --config portner.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			go paceGC(cmd.Context())
			hangups := make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			defer signal.Stop(hangups)

			log, flushLog := logs.New(cmd.ErrOrStderr())
			defer flushLog()
			gateway, err := bff.New(bff.Options{Environ: environ, ConfigFile: source.File, EnvFiles: source.EnvFiles, Logger: log})
			if err != nil {
				return err
			}
			if leavesFileUnread(source) {
				log.Warn(unreadFileHint)
			}
			ctx := untilSignal(cmd)
			go reloadOn(ctx, hangups, gateway, log)
			return errors.Join(gateway.Run(ctx), gateway.Close())
		},
	}, &source)
}

func reloadOn(ctx context.Context, hangups <-chan os.Signal, gateway *bff.Gateway, log *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
			if err := gateway.Reload(); err != nil {
				log.Error("reload failed; the old settings stay", "error", err)
			} else {
				log.Info("reloaded")
			}
		}
	}
}
