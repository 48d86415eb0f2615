package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/portner/portner/cmd/portner/internal/dev"
	"github.com/portner/portner/internal/config"
)

func devCommand(environ []string) *cobra.Command {
	options := dev.Options{Source: config.Source{Environ: environ}}
	cmd := &cobra.Command{
		Use:   "dev",
		Short: "Run your own settings against stand-ins, to develop and test",
		Long: "Serve your site on this machine, with its rules, claims and services, and a stand-in for each provider.\n" +
			"It needs no secret and no network, touches no data folder or Redis, and reloads when a file changes.\n\n" +
			"The users file is like `{ann: {name: Ann, groups: [admin]}}`. Without one, ann meets every rule and bob only logs in.\n" +
			"/auth/login/<provider>?login_hint=ann logs in with no form.",
		Example: "  portner dev --config portner.yaml\n  portner dev --config portner.yaml --users users.yaml --upstream http://localhost:3000",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return dev.Run(untilSignal(cmd), options, cmd.OutOrStdout(), slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil)))
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Users, "users", "", "read the users and their claims from this YAML `file`")
	flags.StringVar(&options.Listen, "listen", "127.0.0.1:4180", "listen at this `address` on loopback; port 0 is any")
	flags.StringVar(&options.Upstream, "upstream", "", "use the frontend at this `URL`, in place of the one in the settings")
	flags.StringVar(&options.Site, "site", "", "serve the site with this `host`, of several (default the first)")
	return settingsFlags(cmd, &options.Source)
}
