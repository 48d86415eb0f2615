package main

import (
	"go/importer"
	"go/token"
	"slices"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

const sample = `package sample

import "time"

const life = 8 * time.Hour

type key struct{ name string; at time.Time }

func keep(name string, n int) (k key) {
	if name != "" && n > 0 {
		k = key{name, time.Now().Add(life)}
	}
	return k
}
`

func sampleTarget(t *testing.T) *target {
	target := &target{listed: listed{Name: "sample"}, sources: map[string]string{"sample.go": sample}}
	target.imports = importer.ForCompiler(token.NewFileSet(), "gc", nil)
	code, err := target.check(target.sources)
	if err != nil {
		t.Fatal(err)
	}
	target.faults = code.faultsIn(target)
	return target
}

func TestAllFaultsCompileTogether(t *testing.T) {
	in := sampleTarget(t)
	faults := draw([]*target{in}, 1, 100)
	var found []string
	for _, f := range faults {
		found = append(found, f.name+": "+sample[f.start.Offset:f.end.Offset])
	}
	journey.Equal(t, "faults", strings.Join(found, "\n"), `never true: name != "" && n > 0
always true: name != "" && n > 0
always true: name != ""
always true: n > 0
negated: name != ""
negated: n > 0
removed: k = key{name, time.Now().Add(life)}
emptied: name
emptied: time.Now().Add(life)
shortened: life`)

	sources := in.planted(faults)
	_, err := in.check(sources)
	journey.Equal(t, "error", err, nil)
	journey.Contains(t, sources["sample.go"], "if !faultOn(7) { k = key{faultEmpty(8, name), faultEmpty(9, time.Now().Add(faultShorten(10, life)))} }")
}

func TestASeedGivesOneSample(t *testing.T) {
	targets := []*target{sampleTarget(t)}
	first := draw(targets, 1, 4)
	journey.Equal(t, "size", len(first), 4)
	journey.Equal(t, "the same seed", slices.Equal(draw(targets, 1, 4), first), true)
	journey.Equal(t, "another", slices.Equal(draw(targets, 2, 4), first), false)
}
