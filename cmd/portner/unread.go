package main

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"

	"github.com/spf13/cobra"

	"github.com/portner/portner/cmd/portner/internal/starter"
	"github.com/portner/portner/internal/config"
)

const unreadFileHint = "this folder has a " + starter.SettingsFile + ", which was not read; to use it, add --config " + starter.SettingsFile

var setsConfigVariable = regexp.MustCompile(`(?m)^\s*(export\s+)?PORTNER_CONFIG *= *["']?[^\s"']`)

// leavesFileUnread reports whether init's file is in this folder, and no file is named.
func leavesFileUnread(source config.Source) bool {
	return source.File == "" && isFile(starter.SettingsFile) &&
		!slices.ContainsFunc(source.Environ, setsConfigVariable.MatchString) && !slices.ContainsFunc(source.EnvFiles, namesSettings)
}

func namesSettings(envFile string) bool {
	if !isFile(envFile) { // A pipe can be read only once.
		return false
	}
	text, err := os.ReadFile(envFile) //nolint:gosec // The user has named it.
	return err == nil && setsConfigVariable.Match(text)
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// hintAtUnreadFile adds the hint to what a command finds wrong with its settings.
func hintAtUnreadFile(cmd *cobra.Command, source *config.Source) *cobra.Command {
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		err := run(cmd, args)
		if errors.As(err, new(config.Problems)) && leavesFileUnread(*source) {
			return fmt.Errorf("%w\n  → %s", err, unreadFileHint)
		}
		return err
	}
	return cmd
}
