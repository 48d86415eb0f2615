package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/portner/portner/cmd/portner/internal/starter"
	"github.com/portner/portner/internal/config"
)

const unreadFileHint = "this folder has a " + starter.SettingsFile + ", which was not read; to use it, add --config " + starter.SettingsFile

// leavesFileUnread reports whether init's file is in this folder, and no file is named.
func leavesFileUnread(source config.Source) bool {
	info, err := os.Stat(starter.SettingsFile)
	return err == nil && info.Mode().IsRegular() && source.NamedFile() == ""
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
