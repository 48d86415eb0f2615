// Command portner is a login gateway. Run it with --help.
package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/redis/go-redis/v9/logging"
	"github.com/spf13/cobra"

	"github.com/portner/portner/internal/config"
)

// version is set by the linker in a packaged build.
var version string

func main() {
	logging.Disable() // The gateway logs an outage once; go-redis would log every dial.
	if err := rootCommand(os.Environ()).Execute(); err != nil {
		fmt.Fprintln(os.Stderr, "portner:", err)
		os.Exit(1)
	}
}

func rootCommand(environ []string) *cobra.Command {
	root := &cobra.Command{
		Use:   "portner",
		Short: "A login gateway for a web app",
		Long: "Portner stands in front of a frontend and logs its visitors in: with any OpenID Connect\n" +
			"or OAuth 2 provider, Unilogin, or Adgangsplatformen.\n\nNew here? Try `portner demo`, or `portner init` for your own app.",
		Version:           buildVersion(),
		SilenceUsage:      true,
		SilenceErrors:     true,
		CompletionOptions: cobra.CompletionOptions{HiddenDefaultCmd: true},
	}
	root.AddCommand(initCommand(environ), serveCommand(environ), devCommand(environ), demoCommand(environ), checkCommand(environ), inspectCommand(environ), &cobra.Command{
		Use:   "secret",
		Short: "Print a new secret, for PORTNER_SESSION_SECRET (or GO_SESSION_SECRET)",
		Args:  cobra.NoArgs,
		Run:   func(cmd *cobra.Command, _ []string) { fmt.Fprintln(cmd.OutOrStdout(), rand.Text()+rand.Text()) },
	}, &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			fmt.Fprintf(cmd.OutOrStdout(), "portner %s (%s, %s/%s)\n", root.Version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
		},
	})
	return root
}

// untilSignal is the context of a command that should stop gently. A second signal does not wait.
func untilSignal(cmd *cobra.Command) context.Context {
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}

// settingsFlags gives a command the flags that say where the settings are.
func settingsFlags(cmd *cobra.Command, source *config.Source) *cobra.Command {
	cmd.Flags().StringVar(&source.File, "config", "", "read settings from this YAML `file` (default $PORTNER_CONFIG)")
	cmd.Flags().StringArrayVar(&source.EnvFiles, "env-file", nil, "read variables from this `file`; repeat it for more: a later one wins, and the environment wins over all")
	return hintAtUnreadFile(cmd, source)
}
