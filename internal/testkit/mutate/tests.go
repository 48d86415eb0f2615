package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	surveyLimit = 10 * time.Minute
	// Tests count as failed once they have taken slowdown times as long as without the fault, plus slack.
	slowdown, slack = 5, 10 * time.Second
)

var failedTest = regexp.MustCompile(`--- FAIL: (\w+)`)

// program is the tests of one package, built with all faults.
type program struct{ path, dir string }

type test struct {
	program
	name string

	// Of its run with no fault in force.
	took   time.Duration
	output string
}

// buildTests returns the tests of every package that depends on a target.
func buildTests(ctx context.Context, scratch, overlay string, targets []*target) (tests []*test, err error) {
	packages, err := list(ctx, "-test", "./...")
	if err != nil {
		return nil, err
	}
	isTarget := func(dependency string) bool {
		path, _, _ := strings.Cut(dependency, " ")
		return slices.ContainsFunc(targets, func(t *target) bool { return t.ImportPath == path })
	}
	for i, p := range packages {
		if !strings.HasSuffix(p.ImportPath, ".test") || !slices.ContainsFunc(p.Deps, isTarget) {
			continue
		}
		built := program{filepath.Join(scratch, fmt.Sprint(i, ".test")), p.Dir}
		if _, err := goCommand(ctx, "test", "-c", "-vet=off", "-ldflags=-s -w", "-overlay", overlay, "-o", built.path, p.Dir); err != nil {
			return nil, err
		}
		names, err := built.run(ctx, -1, "-test.list=^(Test|Fuzz|Example)")
		if err != nil {
			return nil, fmt.Errorf("listing the tests of %s: %w", p.Dir, err)
		}
		for name := range strings.FieldsSeq(names) {
			tests = append(tests, &test{program: built, name: name})
		}
	}
	return tests, nil
}

// run keeps to one core, since as many run at once as there are cores.
func (p program) run(ctx context.Context, fault int, args ...string) (string, error) {
	command := exec.CommandContext(ctx, p.path, args...)
	command.Dir, command.WaitDelay = p.dir, time.Second
	command.Env = append(os.Environ(), fmt.Sprint("MUTATE_FAULT=", fault), "GOMAXPROCS=1", "GOGC=400", "RAPID_NOFAILFILE=true", "TMPDIR="+filepath.Dir(p.path))
	output, err := command.CombinedOutput()
	return string(output), err
}

// survey runs the test with no fault in force.
func (t *test) survey(ctx context.Context) (err error) {
	began := time.Now()
	if t.output, err = t.run(ctx, 0, "-test.run=^"+t.name+"$", fmt.Sprint("-test.timeout=", surveyLimit)); err != nil {
		return fmt.Errorf("%s fails with no fault: %w\n%s", t.name, err, t.output)
	}
	t.took = time.Since(began)
	return nil
}

// meeting returns the tests in which a fault would make a difference, the quickest first.
func meeting(f *fault, tests []*test) []*test {
	mark := fmt.Sprintf("[meets fault %d]", f.number)
	tests = slices.DeleteFunc(slices.Clone(tests), func(t *test) bool { return !strings.Contains(t.output, mark) })
	slices.SortFunc(tests, func(a, b *test) int { return cmp.Compare(a.took, b.took) })
	return tests
}

// firstToFail names a test that fails under a fault, or returns "". It runs them in
// batches that grow, since most faults fall to one of the first and each start takes time.
func firstToFail(ctx context.Context, f *fault, tests []*test) string {
	tests = slices.Clone(tests)
	for size := 1; len(tests) > 0; size *= 2 {
		var names []string
		next, limit := tests[0].program, slack
		tests = slices.DeleteFunc(tests, func(t *test) bool {
			taken := t.program == next && len(names) < size
			if taken {
				names, limit = append(names, t.name), limit+slowdown*t.took
			}
			return taken
		})
		output, err := next.run(ctx, f.number, "-test.failfast", "-test.run=^("+strings.Join(names, "|")+")$", fmt.Sprint("-test.timeout=", limit))
		switch failed := failedTest.FindStringSubmatch(output); {
		case err == nil:
		case failed != nil:
			return failed[1]
		case strings.Contains(output, "test timed out"):
			return "a hang"
		default:
			return "a crash"
		}
	}
	return ""
}

func inParallel[T any](ctx context.Context, all []T, do func(T) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, one := range all {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return do(one)
		})
	}
	return group.Wait()
}
