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
type lap struct {
	rate, p99, answerBytes float64
	cookieBytes            int
}

// results holds each contender's laps, one for each round.
type results struct {
	contenders []*contender
	laps       map[*contender][]lap
}

// race reads every answer of a first round. The timed rounds must then give answers of the same size.
// Laps are short and every other round runs backwards, so that the machine's drift cancels in the ratios.
func race(b *testing.B, contenders []*contender, work func(*contender) probe) results {
	cookieFile, checked := write(b, "cookies", ""), map[*contender]lap{}
	for _, c := range contenders {
		checked[c] = c.load(b, cookieFile, work(c).path, work(c).text)
	}
	r, order := results{contenders, map[*contender][]lap{}}, slices.Clone(contenders)
	for range *rounds {
		for _, c := range order {
			timed := c.load(b, cookieFile, work(c).path)
			if math.Abs(timed.answerBytes-checked[c].answerBytes) > 1 {
				b.Fatalf("%s: answers of %.0f bytes, not %.0f", c.name, timed.answerBytes, checked[c].answerBytes)
			}
			r.laps[c] = append(r.laps[c], timed)
		}
		slices.Reverse(order)
	}
	return r
}

// load runs wrk. Given a text, wrk looks for it in every answer, which slows it down.
func (c *contender) load(b *testing.B, cookieFile, path string, text ...string) lap {
	cookies := c.cookies()
	journey.Equal(b, "writing", os.WriteFile(cookieFile, []byte(cookies), 0o600), nil)
	args := append([]string{"wrk", "-t1", "-c32", "-d1s", "-s", "peers/wrk.lua", "http://" + c.address + path, "--", cookieFile}, text...)
	_, result, _ := strings.Cut(output(b, onCore("1", command(nil, args...))), "RESULT")
	first, _, _ := strings.Cut(cookies, "\n")
	l, failed := lap{cookieBytes: len(first)}, 0
	if _, err := fmt.Sscan(result, &l.rate, &l.p99, &l.answerBytes, &failed); err != nil || failed > 0 || l.rate == 0 {
		b.Fatalf("%s %s: %.0f answers a second, and %d that were not logged-in 200s (%v)", c.name, path, l.rate, failed, err)
	}
	return l
}
