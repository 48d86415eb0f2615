//go:build e2e

package e2e

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// BenchmarkManySessions shows 100 sites a million sessions, each once.
func BenchmarkManySessions(b *testing.B) {
	w := newWorld(b)
	w.realisticTokens()
	hosts, settings := []string{w.address}, "sites:\n  - base_url: "+w.URLs.Site+"\n"
	for i := range 99 {
		hosts = append(hosts, fmt.Sprintf("go.library%d.test", i))
		settings += "  - base_url: https://" + hosts[i+1] + "\n"
	}
	gateway := w.serve("PORTNER_CONFIG=" + write(b, "portner.yaml", settings))
	forge := w.forger(w.loggedIn(pupil, "pupil"))

	var sent atomic.Int64
	for _, total := range []int64{100_000, 1_000_000} {
		inParallel(16, func(int) {
			for n := sent.Add(1); n <= total && !b.Failed(); n = sent.Add(1) {
				host := hosts[n%100]
				journey.Contains(b, w.browser().Get("/auth/session", "Host", host, "Cookie", forge(host)).Body, `"isLoggedIn":true`)
			}
		})
		sent.Store(total)
		b.ReportMetric(gateway.memory(b, "VmHWM"), fmt.Sprintf("peak-MB-at-%d", total))
	}
}

// BenchmarkLoginRush has 3,000 pupils of 30 schools log in from one address, 100 at a time.
func BenchmarkLoginRush(b *testing.B) {
	w := newWorld(b)
	w.realisticTokens()
	w.Broker.Adjust(func(rules *standin.Rules) {
		for school := range 30 {
			rules.Users = append(rules.Users, standin.Pupil(fmt.Sprint("school", school), fmt.Sprintf("[101%03d]", school), "true"))
		}
	})
	w.serve()
	var failures atomic.Int64
	began := time.Now()
	inParallel(100, func(worker int) {
		for i := range 30 {
			school := fmt.Sprint("school", (worker+i)%30)
			if !strings.Contains(w.browser().Login(pupil, school).Body, school+"0001") {
				failures.Add(1)
			}
		}
	})
	b.ReportMetric(time.Since(began).Seconds(), "seconds")
	journey.Equal(b, "failures, STIL calls and discoveries", [3]int{int(failures.Load()), w.STIL.Calls(), w.Broker.Tally().Discoveries}, [3]int{0, 30, 1})
}
