//go:build e2e

package e2e

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestWithNoStoreStartAndCheckWarn(t *testing.T) {
	w := newWorld(t)
	w.serve().awaitLog(t, "set PORTNER_DATA_DIR")
	journey.Contains(t, output(t, command(w.Environ(), binary, "check")), "warn  ledger", "set PORTNER_DATA_DIR")
}

func TestLogoutsAndRefreshesSurviveAKill(t *testing.T) {
	w, dataDir := newWorld(t), "STATE_DIRECTORY="+t.TempDir()
	gateway := w.serve(dataDir)
	w.accessLife(2 * time.Second)
	staying := w.loggedIn(pupil, "pupil")
	w.accessLife(time.Hour)
	time.Sleep(2 * time.Second)
	renewed := staying.Copy().Is(pupil).Expires // This browser never gets its new cookie.

	for range 5 {
		copied := w.loggedOut()
		gateway.kill()
		gateway = w.serve(dataDir)
		copied.Is(anonymous)
	}
	journey.Equal(t, "the old cookie leads to the new tokens", staying.Is(pupil).Expires, renewed)
	journey.Equal(t, "refreshes and reuses", [2]int{w.Broker.Tally().Refreshes, w.Broker.Tally().Reuses}, [2]int{1, 0})
	journey.Lacks(t, gateway.log.String(), "WARN", "ERROR")
}

func TestAFullDisk(t *testing.T) {
	w, dataDir, admin := newWorld(t), "PORTNER_DATA_DIR="+t.TempDir(), freeAddress()
	// With this limit, the system turns down every write to a file.
	limited := func() string {
		cmd := w.serveCommand(w.address, dataDir)
		return failure(t, command(cmd.Env, append([]string{"prlimit", "--fsize=0:"}, cmd.Args...)...))
	}
	journey.Contains(t, limited(), "PORTNER_DATA_DIR", "cannot be written", "has room")

	gateway := w.serve(dataDir, "PORTNER_ADMIN_LISTEN="+admin)
	limit := func(size string) {
		output(t, command(nil, "prlimit", "--pid", strconv.Itoa(gateway.Pid), "--fsize="+size+":"))
	}
	copies := []*journey.Browser{w.loggedOut()}
	limit("0")
	copies = append(copies, w.loggedOut(), w.loggedOut())
	for _, copied := range copies {
		copied.Copy().Is(anonymous)
	}
	w.loggedIn(pupil, "pupil")
	journey.Equal(t, "unsaved", metric(t, admin, "portner_ledger_unsaved"), 1)

	limit("unlimited")
	gateway.awaitLog(t, "saved again")
	journey.Equal(t, "errors in the log", strings.Count(gateway.log.String(), "ERROR"), 1)
	gateway.kill()
	journey.Contains(t, limited(), "cannot be written")
	w.serve(dataDir)
	for _, copied := range copies {
		copied.Is(anonymous)
	}
}

func TestASecondProcessAndADamagedFile(t *testing.T) {
	w, dir := newWorld(t), t.TempDir()
	dataDir := "PORTNER_DATA_DIR=" + dir
	gateway, check := w.serve(dataDir), append(w.Environ(), dataDir)
	copied := w.loggedOut()
	journey.Contains(t, failure(t, w.serveCommand(freeAddress(), dataDir)), "another process is using")
	journey.Contains(t, output(t, command(check, binary, "check")), "ok    ledger", "a running process")
	copied.Is(anonymous)

	_ = gateway.stop()
	journey.Equal(t, "cutting", os.Truncate(filepath.Join(dir, "ledger.db"), 10_000), nil)
	journey.Contains(t, failure(t, w.serveCommand(w.address, dataDir)), "ledger.db is damaged", "move it away")
	journey.Contains(t, failure(t, command(check, binary, "check")), "FAIL  ledger", "is damaged")
}
