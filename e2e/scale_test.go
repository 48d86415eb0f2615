//go:build e2e

package e2e

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/session"
)

var liveSessions = flag.Int("sessions", 200_000, "how many sessions BenchmarkLiveSessionsOnDisk keeps")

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
// Their tokens go to disk.
func BenchmarkLoginRush(b *testing.B) {
	w := newWorld(b)
	w.realisticTokens()
	w.Broker.Adjust(func(rules *standin.Rules) {
		for school := range 30 {
			rules.Users = append(rules.Users, standin.Pupil(fmt.Sprint("school", school), fmt.Sprintf("[101%03d]", school), "true"))
		}
	})
	environ := []string{"PORTNER_DATA_DIR=" + b.TempDir(), "PORTNER_TOKEN_STORE=server"}
	gateway, browsers := w.serve(environ...), make([]*journey.Browser, 3000)
	var failures atomic.Int64
	began := time.Now()
	inParallel(100, func(worker int) {
		for i := range 30 {
			school := fmt.Sprint("school", (worker+i)%30)
			browser := w.browser()
			if browsers[worker*30+i] = browser; !strings.Contains(browser.Login(pupil, school).Body, school+"0001") {
				failures.Add(1)
			}
		}
	})
	b.ReportMetric(time.Since(began).Seconds(), "seconds")
	b.ReportMetric(gateway.memory(b, "VmHWM"), "peak-MB")
	journey.Equal(b, "failures, STIL calls and discoveries", [3]int{int(failures.Load()), w.STIL.Calls(), w.Broker.Tally().Discoveries}, [3]int{0, 30, 1})

	gateway.kill()
	w.serve(environ...)
	for _, browser := range browsers {
		journey.Lacks(b, browser.Jar.Names("go-session"), "id_token", "go-session.")
		browser.Is(pupil)
	}
}

// BenchmarkLiveSessionsOnDisk has each session refreshed and read, 32 at a time. It
// then kills the gateway, reads each again, and looks up its tokens in the file.
func BenchmarkLiveSessionsOnDisk(b *testing.B) {
	const atOnce, maxHeap = 32, 150e6
	w, admin, size := newWorld(b), freeAddress(), *liveSessions
	w.realisticTokens()
	p := newPopulation(w, size)
	environ := append([]string{"PORTNER_ADMIN_LISTEN=" + admin}, p.environ...)
	gateway := w.serve(environ...)
	gateway.awaitLog(b, "listening")
	// The runtime never lowers this figure, so no peak falls between two looks.
	peakHeap := func() float64 { return metric(b, admin, "go_memstats_heap_sys_bytes") }
	cpu := func() float64 { return metric(b, admin, "process_cpu_seconds_total") }

	var rates, costs [10]float64
	fmt.Printf("\ntenth  sessions/s  CPU µs each  peak heap MB  file MB\n")
	for tenth := range 10 {
		from, to, began, cpuBefore := size*tenth/10, size*(tenth+1)/10, time.Now(), cpu()
		p.each(from, to, atOnce, func(i int) {
			p.pupils[i].expires = p.read(i)
			journey.Equal(b, "expiry with the new cookie", p.read(i), p.pupils[i].expires)
		})
		rates[tenth], costs[tenth] = float64(to-from)/time.Since(began).Seconds(), (cpu()-cpuBefore)*1e6/float64(to-from)
		fmt.Printf("%5d  %10.0f  %11.0f  %12.0f  %7.0f\n", tenth+1, rates[tenth], costs[tenth], peakHeap()/1e6, ledgerMB(b, p.dataDir))
	}
	b.ReportMetric(rates[9]/rates[0], "last/first-rate")
	b.ReportMetric(costs[9]/costs[0], "last/first-CPU")
	b.ReportMetric(gateway.memory(b, "VmHWM"), "peak-RSS-MB")
	b.ReportMetric(gateway.memory(b, "RssAnon"), "RSS-but-file-MB")
	b.ReportMetric(ledgerMB(b, p.dataDir), "file-MB")
	heap := peakHeap()
	gateway.kill()

	began := time.Now()
	restarted := w.serve(environ...)
	b.ReportMetric(time.Since(began).Seconds(), "restart-s")
	began = time.Now()
	p.each(0, size, atOnce, func(i int) { journey.Equal(b, "expiry after the restart", p.read(i), p.pupils[i].expires) })
	b.ReportMetric(float64(size)/time.Since(began).Seconds(), "reads/s")
	heap = max(heap, peakHeap())
	b.ReportMetric(heap/1e6, "peak-heap-MB")
	journey.Equal(b, fmt.Sprintf("a heap of %.0f MB is within its limit", heap/1e6), heap < maxHeap, true)
	journey.Equal(b, "exit", restarted.stop(), nil)
	journey.Lacks(b, gateway.log.String()+restarted.log.String(), "WARN", "ERROR")

	p.withLedger(func(l *ledger.Ledger) {
		p.each(0, size, 2, func(i int) {
			cookie := p.open(p.pupils[i].cookies).Sent()
			kept, _ := l.Lookup(cookie).Newest.Tokens()
			access, refresh := p.tokensOf(i, 1)
			if !cookie.Partial() || p.pupils[i].refreshes.Load() != 1 || kept != (session.TokenSet{Access: access, Refresh: refresh, ID: p.tokens.ID}) {
				b.Errorf("pupil %d lacks a short cookie, or the tokens of exactly one refresh", i)
			}
		})
	})
}

func ledgerMB(b *testing.B, dataDir string) float64 {
	info, err := os.Stat(filepath.Join(dataDir, "ledger.db"))
	if err != nil {
		b.Fatal(err)
	}
	return float64(info.Size()) / 1e6
}
