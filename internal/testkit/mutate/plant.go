package main

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// switches is added to each target. Building once for all faults saves a link of every test program for each.
//
//go:embed switches.go.txt
var switches string

// planted returns the package's sources with those of the faults that are its own.
func (t *target) planted(faults []*fault) map[string]string {
	type insertion struct {
		path, text string
		at         int
	}
	// Of two that begin at one place, the outer opens first. Of two that end at one, it closes last.
	faults = slices.Clone(faults)
	slices.SortStableFunc(faults, func(a, b *fault) int { return cmp.Or(a.start.Offset-b.start.Offset, b.end.Offset-a.end.Offset) })
	var insertions []insertion
	for _, f := range faults {
		if f.in == t {
			opening, closing, _ := strings.Cut(fmt.Sprintf(f.planted, f.number, "\x00"), "\x00")
			insertions = slices.Concat([]insertion{{f.start.Filename, closing, f.end.Offset}}, insertions, []insertion{{f.start.Filename, opening, f.start.Offset}})
		}
	}
	slices.SortStableFunc(insertions, func(a, b insertion) int { return a.at - b.at })

	sources := maps.Clone(t.sources)
	for _, i := range slices.Backward(insertions) {
		sources[i.path] = sources[i.path][:i.at] + i.text + sources[i.path][i.at:]
	}
	sources[filepath.Join(t.Dir, "fault_switches.go")] = "package " + t.Name + "\n" + switches
	return sources
}

// writeOverlay returns a file for go's -overlay, so that the real sources are never touched.
func writeOverlay(scratch string, targets []*target, faults []*fault) (string, error) {
	replace := map[string]string{}
	for _, t := range targets {
		for path, text := range t.planted(faults) {
			replace[path] = filepath.Join(scratch, fmt.Sprint(len(replace), ".go"))
			if err := os.WriteFile(replace[path], []byte(text), 0o600); err != nil {
				return "", err
			}
		}
	}
	overlay := filepath.Join(scratch, "overlay.json")
	encoded, _ := json.Marshal(map[string]any{"Replace": replace})
	return overlay, os.WriteFile(overlay, encoded, 0o600)
}
