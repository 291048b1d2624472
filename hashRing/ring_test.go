package hashring

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
)

func randomID(rng *rand.Rand) (id common.ID) {
	for i := range id {
		id[i] = byte(rng.Uint32())
	}
	return id
}

// hosts makes one host for each list of weights.
func hosts(rng *rand.Rand, weights ...[]float64) []Disk {
	var disks []Disk
	for h, host := range weights {
		for _, w := range host {
			disks = append(disks, Disk{ID: randomID(rng), Host: fmt.Sprint("h", h), Weight: w})
		}
	}
	return disks
}

func TestSharesFollowWeights(t *testing.T) {
	for name, layout := range map[string][][]float64{
		"one host":      {{1, 2, 3, 4, 4, 4, 4, 4}},
		"seven disks":   {{1, 2, 2, 2, 2, 2, 1.5}},
		"disk per host": {{1}, {1}, {2}, {2}, {3}, {3}, {3}, {4}, {4}, {4}},
		"uneven hosts":  {{1, 3}, {2, 2, 1}, {1, 1, 1, 3}, {2, 2}, {1, 2}},
		"three hosts":   {{1, 2, 3}, {2, 2, 2}, {1, 1, 1, 3}},
	} {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, 2))
			disks := hosts(rng, layout...)
			ring, counts, total := New(disks, 4, 2), map[common.ID]float64{}, 0.0
			const chunks = 40_000
			for range chunks {
				for _, id := range ring.Place(randomID(rng)) {
					counts[id]++
				}
			}
			for _, d := range disks {
				total += d.Weight
			}
			for _, d := range disks {
				require.InEpsilon(t, 6*chunks*d.Weight/total, counts[d.ID], 0.03, "%s, weight %v", d.Host, d.Weight)
			}
		})
	}
}

func TestAddingADiskMovesLittle(t *testing.T) {
	for _, layout := range [][][]float64{
		{{1, 1, 1, 1, 1, 1, 1, 1, 1}},
		{{1}, {1}, {1}, {1}, {1}, {1}, {1}, {1}, {1}},
		{{1, 1}, {1, 1}, {1, 1}, {1, 1, 1}},
		{{1, 1}, {1, 1}, {1, 1}, {1, 1}, {1}},
	} {
		rng := rand.New(rand.NewPCG(3, 4))
		disks := hosts(rng, layout...)
		eight, nine, moved := New(disks[:8], 4, 2), New(disks, 4, 2), 0.0
		const chunks = 10_000
		for range chunks {
			chunk := randomID(rng)
			before := eight.Place(chunk)
			for _, id := range nine.Place(chunk) {
				if !slices.Contains(before, id) {
					moved++
				}
			}
		}
		require.Less(t, moved/(chunks*6.0/9), 1.5, "%v", layout)
	}
}

func TestRandomLayoutsSurviveWhatTheyCan(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for range 300 {
		var disks []Disk
		byID, perHost := map[common.ID]Disk{}, map[string]int{}
		for range 1 + rng.IntN(20) {
			host := rng.IntN(8)
			d := Disk{randomID(rng), fmt.Sprint(host % 3), fmt.Sprint(host), float64(1 + rng.IntN(1000))}
			disks, byID[d.ID] = append(disks, d), d
			perHost[d.Host]++
		}
		safeRoom, zoneRoom := 0, map[string]int{}
		for host, n := range perHost {
			safeRoom += min(n, 2)
			zoneRoom[fmt.Sprint(int(host[0]-'0')%3)] += n
		}
		ring := New(disks, 4, 2)
		rng.Shuffle(len(disks), func(i, j int) { disks[i], disks[j] = disks[j], disks[i] })
		shuffled := New(disks, 4, 2)
		for range 30 {
			chunk := randomID(rng)
			placed := ring.Place(chunk)
			require.Equal(t, placed, shuffled.Place(chunk))
			seen, onHost, inZone := map[common.ID]bool{}, map[string]int{}, map[string]int{}
			for _, id := range placed {
				d := byID[id]
				seen[id] = true
				onHost[d.Host]++
				inZone[d.Zone]++
				if safeRoom >= 6 {
					require.LessOrEqual(t, onHost[d.Host], 2)
				}
				if min(zoneRoom["0"], zoneRoom["1"], zoneRoom["2"]) >= 2 {
					require.LessOrEqual(t, inZone[d.Zone], 2)
				}
			}
			require.Len(t, seen, min(6, len(disks)))
			require.Len(t, placed, len(seen))
		}
	}
}

func TestEmptyRingPlacesNothing(t *testing.T) {
	require.Empty(t, New([]Disk{{ID: common.NewID()}}, 4, 2).Place(common.NewID()))
}
