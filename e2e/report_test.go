//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"text/tabwriter"
)

// target is the least that one contender's rate should be, in times another's.
type target struct {
	of, to *contender
	least  float64
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// ratios compares two contenders' rates within each round.
func (r results) ratios(of, to *contender) (ratios []float64) {
	for round, l := range r.laps[of] {
		ratios = append(ratios, l.rate/r.laps[to][round].rate)
	}
	return ratios
}

// report prints the table and the targets. A miss fails nothing: the machine may be busy.
func (r results) report(b *testing.B, title string, yardsticks []*contender, targets []target) {
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(out, "\n%s\tcookie bytes\trequests/s\tlowest\thighest\tp99 ms\tpeak MB", title)
	for _, yardstick := range yardsticks {
		fmt.Fprintf(out, "\t× %s", yardstick.name)
	}
	for _, c := range r.contenders {
		var rates, p99s []float64
		for _, l := range r.laps[c] {
			rates, p99s = append(rates, l.rate), append(p99s, l.p99)
		}
		fmt.Fprintf(out, "\n%s\t%d\t%.0f\t%.0f\t%.0f\t%.1f\t%.1f", c.name, r.laps[c][0].cookieBytes,
			median(rates), slices.Min(rates), slices.Max(rates), median(p99s), c.memory(b, "VmHWM"))
		for _, yardstick := range yardsticks {
			fmt.Fprintf(out, "\t%.2f", median(r.ratios(c, yardstick)))
		}
	}

	fmt.Fprint(out, "\n\nTarget\tagainst\tat least\tmedian\tlowest\thighest\tverdict\n")
	for _, t := range targets {
		ratios, verdict := r.ratios(t.of, t.to), "met"
		if median(ratios) < t.least {
			verdict = "missed"
		}
		fmt.Fprintf(out, "%s\t%s\t%.2f\t%.3f\t%.2f\t%.2f\t%s\n", t.of.name, t.to.name, t.least, median(ratios), slices.Min(ratios), slices.Max(ratios), verdict)
	}
	_ = out.Flush()
}
