// Package torture tries to make the store lose data. The tests run in a short form by default, and in a long one with
// -long DURATION, as make torture does. -seed repeats a run's choices, though not its timing.
package torture

import (
	"flag"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"doss/test/harness"
)

func TestMain(m *testing.M) {
	flag.Duration("long", 0, "run the long form, with cluster faults for this long")
	flag.Uint64("seed", 1, "seed of the random choices")
	os.Exit(harness.Main(m))
}

func long() time.Duration { return flag.Lookup("long").Value.(flag.Getter).Get().(time.Duration) }

// random returns one of the seed's streams.
func random(stream int) *rand.Rand {
	return rand.New(rand.NewPCG(flag.Lookup("seed").Value.(flag.Getter).Get().(uint64), uint64(stream)))
}
