package main

import (
	"errors"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/portner/portner/cmd/portner/internal/check"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
)

func checkCommand(environ []string) *cobra.Command {
	source, options := config.Source{Environ: environ}, check.Options{}
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Validate the settings, and try what each site depends on",
		Long: "Validate the settings, then try discovery and keys, the CMS, STIL, and Redis or the data folder.\n" +
			"It prints a line for each, and the redirect URIs to register. The exit status is 1 if any line fails.",
		Example: "  portner check --env-file .env\n  portner check --config portner.yaml --institution 101047",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := config.Load(source)
			if err != nil {
				return err
			}
			if leavesFileUnread(source) {
				cmd.PrintErrln("portner:", unreadFileHint)
			}
			options.Transport = outside.NewTransportTrusting(cfg.Roots)
			return check.Run(cmd.Context(), cfg, options, cmd.OutOrStdout())
		},
	}
	cmd.Flags().BoolVar(&options.Offline, "offline", false, "skip the network and the data folder")
	cmd.Flags().StringVar(&options.Institution, "institution", "", "say where the school with this `id` is, and whether its pupils get in")
	cmd.Flags().Func("path", "say which rule decides this `path`", func(text string) (err error) {
		if options.Path, err = url.ParseRequestURI(text); err != nil {
			return errors.New("expected a path such as /admin/users")
		}
		return nil
	})
	cmd.MarkFlagsMutuallyExclusive("path", "institution")
	cmd.MarkFlagsMutuallyExclusive("offline", "institution")
	return settingsFlags(cmd, &source)
}
