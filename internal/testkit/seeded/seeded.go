// Package seeded makes property tests repeatable. Tests import it for its side
// effect; -rapid.seed on the command line still chooses another seed.
package seeded

import (
	"flag"

	_ "pgregory.net/rapid" // Registers the flag.
)

func init() {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
}
