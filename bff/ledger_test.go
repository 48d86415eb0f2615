package bff

import (
	"fmt"
	"testing"
	"time"
)

func TestADataDirOutlastsTheProcess(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.restart("PORTNER_DATA_DIR=" + t.TempDir())
		defer func() { _ = r.gateway.Close() }()
		leaving, staying := r.pupil(), r.pupil()
		leaving.Copy().Get("/auth/logout")
		time.Sleep(4 * time.Minute)
		staying.Copy().Is(pupil) // This browser never gets its new cookie.
		equal(t, "refreshes", r.Broker.Tally().Refreshes, 1)

		_, err := New(r.options)
		contains(t, fmt.Sprint(err), "PORTNER_DATA_DIR: another process is using")
		equal(t, "closing", r.gateway.Close(), nil)
		r.restart()
		leaving.Is(anonymous)
		staying.Is(pupil)
		equal(t, "refreshes and reuses", [2]int{r.Broker.Tally().Refreshes, r.Broker.Tally().Reuses}, [2]int{1, 0})
	})
}

func TestADataDirChangesOnlyWithARestart(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.configure("site_name: Before")
		r.writeConfig("data_dir: " + t.TempDir())
		contains(t, fmt.Sprint(r.gateway.Reload()), "data_dir", "only with a restart")
	})
}
