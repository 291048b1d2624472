// Package hashring places chunks on disks by weighted consistent hashing with failure domains.
//
// A chunk's shards are spread over zones, then hosts, then disks, as evenly as their numbers allow. Within those
// limits each disk's share of all shards follows its weight. At every level the children race with a number hashed
// from the chunk and their own name (rendezvous hashing), so a new disk takes its share and little else moves.
package hashring

import (
	"bytes"
	"cmp"
	"hash/fnv"
	"math"
	"slices"

	"doss/common"
)

// Disk is a member of the ring.
type Disk struct {
	ID         common.ID
	Zone, Host string
	Weight     float64
}

// Ring is immutable. Equal sets of disks give equal rings, in whatever order they are listed.
type Ring struct {
	root  *domain
	width int
}

// domain is the whole ring, a zone, a host or a disk.
type domain struct {
	name     string
	seed     uint64
	disk     common.ID
	weight   float64
	children []*domain
	limit    int     // the most shards of one chunk that it may hold
	certain  int     // shards that it gets of every chunk
	chance   float64 // the probability of one more
	lead     float64 // its head start in the race for that one
}

// New builds the ring for chunks of data+parity shards. Disks without weight are left out.
func New(disks []Disk, data, parity int) *Ring {
	disks = slices.SortedFunc(slices.Values(disks), func(a, b Disk) int {
		return cmp.Or(cmp.Compare(a.Zone, b.Zone), cmp.Compare(a.Host, b.Host), bytes.Compare(a.ID[:], b.ID[:]))
	})
	root, count := &domain{}, 0
	for _, d := range disks {
		if d.Weight <= 0 {
			continue
		}
		zone := root.child("zone " + d.Zone)
		host := zone.child("host " + d.Host)
		leaf := host.child("disk " + d.ID.String())
		leaf.disk, leaf.weight, leaf.limit = d.ID, d.Weight, 1
		host.weight += d.Weight
		zone.weight += d.Weight
		count++
	}
	width := min(data+parity, count)
	setLimits(root, width, parity)
	root.divide(float64(width))
	return &Ring{root: root, width: width}
}

// child returns the named child, adding it if need be. Names arrive in order.
func (d *domain) child(name string) *domain {
	if n := len(d.children); n == 0 || d.children[n-1].name != name {
		d.children = append(d.children, &domain{name: name, seed: sum([]byte(name))})
	}
	return d.children[len(d.children)-1]
}

// Place returns a chunk's disks in shard order. It returns fewer than data+parity only if the ring has fewer.
func (r *Ring) Place(chunk common.ID) []common.ID {
	key := sum(chunk[:])
	leaves := r.root.pick(key, r.width, nil)
	// Shuffled, so that every disk holds its part of the data shards, which take the reads.
	slices.SortFunc(leaves, func(a, b *domain) int { return cmp.Compare(mix(a.seed^^key), mix(b.seed^^key)) })
	ids := make([]common.ID, len(leaves))
	for i, leaf := range leaves {
		ids[i] = leaf.disk
	}
	return ids
}

// pick appends the n disks under d that hold the chunk.
func (d *domain) pick(key uint64, n int, leaves []*domain) []*domain {
	if n == 0 {
		return leaves
	}
	if len(d.children) == 0 {
		return append(leaves, d)
	}
	type runner struct {
		*domain
		time float64
	}
	race := make([]runner, len(d.children))
	for i, c := range d.children {
		n -= c.certain
		race[i] = runner{c, math.Inf(1)}
		if c.chance > 0 {
			u := (float64(mix(c.seed^key)>>12) + 0.5) / (1 << 52)
			race[i].time = math.Log(u/(1-u)) - c.lead
		}
	}
	slices.SortStableFunc(race, func(a, b runner) int { return cmp.Compare(a.time, b.time) })
	for _, c := range race {
		take := c.certain
		if n > 0 && take < c.limit {
			take, n = take+1, n-1
		}
		leaves = c.pick(key, take, leaves)
	}
	return leaves
}

func sum(b []byte) uint64 {
	h := fnv.New64a()
	h.Write(b)
	return mix(h.Sum64())
}

// mix is the SplitMix64 finaliser: every input bit affects every output bit.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
