//go:build e2e

package e2e

import (
	"fmt"
	"io"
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

// memoryTarget is what a contender's peak should stay under.
type memoryTarget struct {
	of *contender
	mb float64
}

// column is a figure beside the rates.
type column struct {
	title string
	cell  func(*contender) string
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// ratios compares two contenders' rates within each round.
func (r results) ratios(of, to *contender) (ratios []float64) {
	for round, l := range r.runners[of].laps {
		ratios = append(ratios, l.rate/r.runners[to].laps[round].rate)
	}
	return ratios
}

func (r results) ratioColumn(title string, to func(*contender) *contender) column {
	return column{title, func(c *contender) string { return fmt.Sprintf("%.2f", median(r.ratios(c, to(c)))) }}
}

// against has a column for each yardstick that ran.
func (r results) against(yardsticks ...*contender) (columns []column) {
	for _, yardstick := range yardsticks {
		if yardstick != nil {
			columns = append(columns, r.ratioColumn("× "+yardstick.name, func(*contender) *contender { return yardstick }))
		}
	}
	return columns
}

// report is for one user at each server.
func (r results) report(b *testing.B, title string, yardsticks []*contender, targets []target) {
	peak := column{"peak MB", func(c *contender) string { return fmt.Sprintf("%.1f", c.memory(b, "VmHWM")) }}
	r.printRates(title, r.contenders, append([]column{peak}, r.against(yardsticks...)...))
	r.printTargets(targets)
}

// reportCrowds has a row for each crowd, and finds its server's one user in alone.
func (r results) reportCrowds(title string, alone map[*contender]*contender, yardstick *contender, targets []target, limits []memoryTarget) {
	peak := func(c *contender) float64 { return max(r.runners[c].peakMB, r.runners[alone[c]].peakMB) }
	crowds := slices.DeleteFunc(slices.Clone(r.contenders), func(c *contender) bool { return alone[c] == nil })
	r.printRates(title, crowds, append([]column{
		{"users", func(c *contender) string { return fmt.Sprint(len(c.cookies)) }},
		{"peak MB", func(c *contender) string { return fmt.Sprintf("%.1f", peak(c)) }},
		r.ratioColumn("crowd, of one user's rate", func(c *contender) *contender { return alone[c] }),
	}, r.against(yardstick)...))
	r.printTargets(targets)
	printTable("Memory, without the mapped ledger.db\tunder MB\tpeak MB\tverdict", func(out io.Writer) {
		for _, limit := range limits {
			if limit.of != nil {
				fmt.Fprintf(out, "%s\t%.0f\t%.1f\t%s\n", limit.of.name, limit.mb, peak(limit.of), verdict(peak(limit.of) < limit.mb))
			}
		}
	})
}

func (r results) printRates(title string, rows []*contender, columns []column) {
	heading := title + "\tcookie bytes\trequests/s\tlowest\thighest\tp99 ms"
	for _, col := range columns {
		heading += "\t" + col.title
	}
	printTable(heading, func(out io.Writer) {
		for _, c := range rows {
			var rates, p99s []float64
			for _, l := range r.runners[c].laps {
				rates, p99s = append(rates, l.rate), append(p99s, l.p99)
			}
			fmt.Fprintf(out, "%s\t%d\t%.0f\t%.0f\t%.0f\t%.1f", c.name, len(c.cookies[0]), median(rates), slices.Min(rates), slices.Max(rates), median(p99s))
			for _, col := range columns {
				fmt.Fprint(out, "\t", col.cell(c))
			}
			fmt.Fprintln(out)
		}
	})
}

// printTargets leaves out those of which a side did not run.
func (r results) printTargets(targets []target) {
	printTable("Target\tagainst\tat least\tmedian\tlowest\thighest\tverdict", func(out io.Writer) {
		for _, t := range targets {
			if t.of == nil || t.to == nil {
				continue
			}
			ratios := r.ratios(t.of, t.to)
			fmt.Fprintf(out, "%s\t%s\t%.2f\t%.3f\t%.2f\t%.2f\t%s\n", t.of.name, t.to.name, t.least,
				median(ratios), slices.Min(ratios), slices.Max(ratios), verdict(median(ratios) >= t.least))
		}
	})
}

// verdict fails nothing: the machine may be busy.
func verdict(met bool) string {
	if met {
		return "met"
	}
	return "missed"
}

func printTable(heading string, rows func(io.Writer)) {
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(out, "\n%s\n", heading)
	rows(out)
	_ = out.Flush()
}
