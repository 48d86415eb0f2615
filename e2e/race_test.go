//go:build e2e

package e2e

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

// lap is what one second of load on one contender gave.
type lap struct{ rate, p99, answerBytes float64 }

// runner is a contender in one race.
type runner struct {
	*contender
	laps []lap // one for each timed round
	// seen counts the users who have had their turn, and so says who is next.
	seen, mostInALap int
	peakMB           float64
}

type results struct {
	contenders []*contender
	runners    map[*contender]*runner
}

// race reads every answer of a first round, which lasts until each user has come twice. The timed rounds must then give
// answers of the same size. Laps are short and every other round runs backwards, so that the machine's drift cancels in the ratios.
func race(b *testing.B, contenders []*contender, work func(*contender) probe) results {
	cookieFile, checked := write(b, "cookies", ""), map[*contender]lap{}
	r, order := results{contenders, map[*contender]*runner{}}, slices.Clone(contenders)
	for _, c := range contenders {
		run := &runner{contender: c}
		for r.runners[c] = run; run.seen < 2*len(c.cookies); {
			checked[c] = run.load(b, cookieFile, work(c).path, work(c).text)
		}
	}
	for range *rounds {
		for _, c := range order {
			run := r.runners[c]
			timed := run.load(b, cookieFile, work(c).path)
			if math.Abs(timed.answerBytes-checked[c].answerBytes) > 1+c.leeway {
				b.Fatalf("%s: answers of %.0f bytes, not %.0f", c.name, timed.answerBytes, checked[c].answerBytes)
			}
			run.laps = append(run.laps, timed)
		}
		slices.Reverse(order)
	}
	return r
}

// nextCookies goes on from the last lap. It has more than a lap can use, but few enough for wrk to read quickly.
func (r *runner) nextCookies() []string {
	next := make([]string, min(len(r.cookies), max(3*r.mostInALap, 10_000)))
	for i := range next {
		next[i] = r.cookies[(r.seen+i)%len(r.cookies)]
	}
	return next
}

// load runs wrk. Given a text, wrk looks for it in every answer, which slows it down.
func (r *runner) load(b *testing.B, cookieFile, path string, text ...string) (l lap) {
	cookies := r.nextCookies()
	journey.Equal(b, "writing", os.WriteFile(cookieFile, []byte(strings.Join(cookies, "\n")), 0o600), nil)
	args := append([]string{"wrk", "-t1", "-c32", "-d1s", "-s", "peers/wrk.lua", "http://" + r.address + path, "--", cookieFile}, text...)
	_, result, _ := strings.Cut(output(b, onCore("1", command(nil, args...))), "RESULT")
	var answers, failed int
	if _, err := fmt.Sscan(result, &l.rate, &l.p99, &l.answerBytes, &answers, &failed); err != nil || failed > 0 || l.rate == 0 {
		b.Fatalf("%s %s: %.0f answers a second, and %d that were not logged-in 200s (%v)", r.name, path, l.rate, failed, err)
	}
	r.mostInALap, r.peakMB = max(r.mostInALap, answers), max(r.peakMB, r.ownMemory(b))
	if len(cookies) < len(r.cookies) {
		answers = min(answers, len(cookies)) // Any more were the same users again.
	}
	r.seen += answers
	return l
}
