package main

import (
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestTheHeapGetsAFixedHeadroomWithinLimits(t *testing.T) {
	for live, percent := range map[uint64]int{0: 200, 4 << 20: 200, 24 << 20: 100, 60 << 20: 40, 1 << 30: 25} {
		journey.Equal(t, "percent", gcPercent(live), percent)
	}
}
