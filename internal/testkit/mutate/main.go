// Command mutate measures the tests: it plants a seeded sample of small faults, and reports those that no test notices.
//
//	draw faults (faults.go) ▶ build all in, each behind a switch (plant.go) ▶ turn on one at a time (tests.go)
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"sync/atomic"
)

func main() {
	seed, count := flag.Uint64("seed", 1, "which sample to draw"), flag.Int("count", 60, "how many faults")
	flag.Parse()
	log.SetFlags(0)
	if err := run(*seed, *count, flag.Args()); err != nil {
		log.Fatal(err)
	}
}

func run(seed uint64, count int, patterns []string) error {
	if count < 1 || len(patterns) == 0 {
		return errors.New("mutate needs a count of one or more, and the packages to plant faults in")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	scratch, err := os.MkdirTemp("", "mutate")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)

	targets, err := load(ctx, patterns)
	if err != nil {
		return err
	}
	faults := draw(targets, seed, count)
	overlay, err := writeOverlay(scratch, targets, faults)
	if err != nil {
		return err
	}
	tests, err := buildTests(ctx, scratch, overlay, targets)
	if err != nil {
		return err
	}
	log.Printf("Running %d tests, to see which of them meet each of %d faults.", len(tests), len(faults))
	if err := inParallel(ctx, tests, func(t *test) error { return t.survey(ctx) }); err != nil {
		return err
	}

	var caught atomic.Int64
	err = inParallel(ctx, faults, func(f *fault) error {
		suspects := meeting(f, tests)
		if by := firstToFail(ctx, f, suspects); by == "" {
			fmt.Printf("SURVIVED %s, in %d tests that meet it\n%s", f, len(suspects), f.diff())
		} else if ctx.Err() == nil {
			caught.Add(1)
			fmt.Printf("caught   %s, by %s\n", f, by)
		}
		return ctx.Err()
	})
	if err == nil {
		fmt.Printf("Seed %d: %d of %d faults were caught.\n", seed, caught.Load(), len(faults))
	}
	return err
}
