package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/portner/portner/cmd/portner/internal/demo"
)

func demoCommand(environ []string) *cobra.Command {
	options := demo.Options{Environ: environ}
	var port uint16
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Try three logins against stand-ins on this machine",
		Long: "Run the real gateway against stand-ins for Unilogin, STIL, the library's CMS, a staff login and two APIs.\n" +
			"Without --upstream, /admin is for the staff's administrator alone.\n" +
			"It needs no settings and no credentials, and listens on loopback only.",
		Example: "  portner demo\n  portner demo --upstream http://localhost:3000",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if options.Port = int(port); !cmd.Flags().Changed("port") {
				options.Port = -1
			}
			return demo.Run(untilSignal(cmd), options, cmd.OutOrStdout(), slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil)))
		},
	}
	cmd.Flags().StringVar(&options.Upstream, "upstream", "", "put the demo's logins in front of the frontend at this `URL`")
	cmd.Flags().Uint16Var(&port, "port", 0, "listen on this `port`; 0 is any (default 8080, or any if that is taken)")
	return cmd
}
