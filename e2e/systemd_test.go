//go:build e2e && linux

package e2e

import (
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestSystemdAcceptsTheUnit(t *testing.T) {
	unit := write(t, "portner.service", strings.ReplaceAll(read(t, "../deploy/portner.service"), "/usr/local/bin/portner", binary))
	// A misspelt key is only a warning, which names the unit.
	journey.Lacks(t, output(t, command(nil, "systemd-analyze", "verify", unit)), "portner.service")
	// The threshold is in tenths.
	journey.Contains(t, output(t, command(nil, "systemd-analyze", "security", "--offline=true", "--threshold=20", unit)), "Overall exposure level")
}
