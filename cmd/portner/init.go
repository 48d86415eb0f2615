package main

import (
	"github.com/spf13/cobra"

	"github.com/portner/portner/cmd/portner/internal/starter"
)

func initCommand(environ []string) *cobra.Command {
	options := starter.Options{Environ: environ}
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Write the settings for a new site",
		Long: "Write portner.yaml, its schema for editors, and the secrets in .portner, all in this folder.\n" +
			"It overwrites nothing, and prints the URIs to register with the provider.\n\n" +
			"The client's secret comes from PORTNER_CLIENT_SECRET. At a terminal it asks for what is missing.\n" +
			"PORTNER_CA_FILE and PORTNER_INSECURE_ALLOW_HTTP are used to reach the provider, and kept in the file.",
		Example: "  portner init\n  portner init --base-url http://localhost:4180 --upstream http://localhost:3000 \\\n" +
			"    --provider staff --issuer https://id.example.org --client-id app",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options.Terminal = starter.TerminalOf(cmd.InOrStdin(), cmd.ErrOrStderr())
			return starter.Run(untilSignal(cmd), options, cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&options.BaseURL, "base-url", "", "the `URL` that visitors open")
	flags.StringVar(&options.Upstream, "upstream", "", "the `URL` where your app listens")
	flags.StringVar(&options.Provider, "provider", "", "an `id` of your choice for the login; it is part of the redirect URI")
	flags.StringVar(&options.Issuer, "issuer", "", "the OpenID provider's `URL`")
	flags.StringVar(&options.ClientID, "client-id", "", "Portner's `id` at the provider")
	flags.BoolVar(&options.PublicClient, "public-client", false, "the client has no secret")
	flags.BoolVar(&options.Offline, "offline", false, "do not ask the provider what it offers")
	return cmd
}
