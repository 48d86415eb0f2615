package bff

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// The simulation plays random histories against the real gateway.
//
//	seed ▶ history ▶ each step acts (simsteps) on the world (simworld) ▶ the model follows (simmodel) and judges (simjudge)

var (
	simulateFor  = flag.Duration("simulate", 0, "play new histories for this long, in place of the fixed ones")
	simulateSeed = flag.Uint64("seed", 0, "play only the history of this seed")
)

const fixedHistories, stepsInHistory, maxFailures = 90, 50, 5

type history struct {
	store        string // memory, disk or redis
	tokens       string // cookie, server, or either as each start has it
	idle, maxAge time.Duration
	withBrowser  bool // browser_session
	long         bool // staff stay logged in for a week, and days pass
	steps        []step
}

// step is a choice of everything; each action reads what it needs.
type step struct {
	action           string
	browser, replica int
	person           person
	pick             int
	answer           fate
	// look is the browser whose cookies are tried afterwards, at the other replica.
	look int
}

// fate is what becomes of the answer to a step's request.
type fate int

const (
	arrives fate = iota
	lost
	late
)

func newHistory(seed uint64) history {
	random := rand.New(rand.NewPCG(seed, 0))
	sometimes := func(d time.Duration) time.Duration { return d * time.Duration(random.IntN(3)/2) }
	h := history{
		store: []string{"memory", "disk", "redis", "redis"}[random.IntN(4)],
		idle:  sometimes(20 * time.Minute), maxAge: sometimes(45 * time.Minute), withBrowser: random.IntN(4) == 0,
	}
	if h.long = random.IntN(4) == 0; h.long {
		h.idle, h.maxAge = sometimes(2*day), sometimes(5*day)
	}
	// Each history leaves out some actions and people, so that the rest meet more often.
	var bag []string
	for _, a := range actions {
		if a.weight > 4 || random.IntN(3) > 0 {
			bag = append(bag, slices.Repeat([]string{a.name}, a.weight)...)
		}
	}
	cast := slices.Clone(people)
	random.Shuffle(len(cast), func(i, j int) { cast[i], cast[j] = cast[j], cast[i] })
	cast, inUse := cast[:2+random.IntN(len(cast)-1)], 2+random.IntN(browsers-1)
	if h.long {
		cast = append(cast[:1], cy, cy, di)
	}
	for range stepsInHistory {
		h.steps = append(h.steps, step{
			action: bag[random.IntN(len(bag))], browser: random.IntN(inUse), replica: random.IntN(2), look: random.IntN(inUse),
			person: cast[random.IntN(len(cast))], pick: random.IntN(1000), answer: []fate{arrives, arrives, arrives, arrives, arrives, lost, late}[random.IntN(7)],
		})
	}
	if h.tokens = []string{"cookie", "server", "either"}[random.IntN(3)]; h.store == "memory" {
		h.tokens = "cookie"
	}
	return h
}

// play returns what happened, and the first thing that went wrong, if any.
func (h history) play(t *testing.T) (story []string, fault string) {
	synctest.Test(t, func(t *testing.T) {
		w := newSimWorld(t, h)
		defer w.close()
		for _, s := range h.steps {
			if w.take(s); w.fault != "" {
				break
			}
		}
		w.settle()
		story, fault = w.story, w.fault
	})
	return story, fault
}

// shrink leaves out steps and settings for as long as the same rule is broken.
func (h history) shrink(t *testing.T, fault string) history {
	rule, _, _ := strings.Cut(fault, ":")
	try := func(change func(*history)) {
		smaller := h
		smaller.steps = slices.Clone(h.steps)
		change(&smaller)
		if _, fault := smaller.play(t); strings.HasPrefix(fault, rule) {
			h = smaller
		}
	}
	for _, size := range []int{16, 8, 4, 2, 1, 1} {
		for end := len(h.steps); end >= size; end -= size {
			try(func(h *history) { h.steps = slices.Delete(h.steps, end-size, end) })
		}
	}
	for i := range h.steps {
		try(func(h *history) { h.steps[i].answer = arrives })
	}
	try(func(h *history) { h.idle = 0 })
	try(func(h *history) { h.maxAge = 0 })
	try(func(h *history) { h.withBrowser = false })
	try(func(h *history) { h.long = false })
	return h
}

func playSeed(t *testing.T, seed uint64) (clean bool) {
	h := newHistory(seed)
	story, fault := h.play(t)
	if fault == "" {
		return true
	}
	// Goroutines take turns in their own order, so a smaller history may not fail every time.
	small := h.shrink(t, fault)
	if shortStory, again := small.play(t); again != "" {
		h, story, fault = small, shortStory, again
	}
	t.Errorf("-seed %d: %s\nstore: %s, tokens: %s, idle timeout: %v, max age: %v, browser session: %t, long: %t\n%s",
		seed, fault, h.store, h.tokens, h.idle, h.maxAge, h.withBrowser, h.long, strings.Join(story, "\n"))
	return false
}

func TestSimulation(t *testing.T) {
	t.Parallel()
	if *simulateSeed != 0 {
		playSeed(t, *simulateSeed)
		return
	}
	began := time.Now()
	first, more := uint64(1), func(played uint64) bool { return played < fixedHistories }
	if *simulateFor > 0 {
		first, more = rand.Uint64N(1e12), func(uint64) bool { return time.Since(began) < *simulateFor }
	}
	var taken, played, failed atomic.Uint64
	t.Cleanup(func() { t.Logf("%d histories of %d steps, from seed %d", played.Load(), stepsInHistory, first) })
	for worker := range runtime.GOMAXPROCS(0) {
		t.Run(fmt.Sprint("worker ", worker), func(worker *testing.T) {
			worker.Parallel()
			for n := taken.Add(1) - 1; more(n) && failed.Load() < maxFailures; n = taken.Add(1) - 1 {
				if !playSeed(worker, first+n) {
					failed.Add(1)
				}
				played.Add(1)
			}
		})
	}
}
