package main

import (
	"github.com/spf13/cobra"

	"github.com/portner/portner/cmd/portner/internal/inspect"
	"github.com/portner/portner/internal/config"
)

func inspectCommand(environ []string) *cobra.Command {
	source := config.Source{Environ: environ}
	return settingsFlags(&cobra.Command{
		Use:   "inspect",
		Short: "Explain a session cookie from standard input, with its tokens masked",
		Long: "Explain a session cookie. Give its value, name=value, a whole Cookie header, or its rows from the\n" +
			"browser's tools on standard input, where it stays out of the shell's history. If it is in parts, give them all.\n" +
			"PORTNER_SESSION_SECRET (or GO_SESSION_SECRET) alone is enough to open it, whatever its name.",
		Example: "  portner inspect --env-file .env < cookie.txt",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			secrets, err := config.LoadSecrets(source)
			if err != nil {
				return err
			}
			sites, err := config.LoadSitesAsFound(source)
			if err != nil {
				cmd.PrintErrln("portner:", err) // The secret was found, so the cookie can still be shown.
			}
			return inspect.Run(secrets, sites, cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}, &source)
}
