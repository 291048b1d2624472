package status

import (
	"slices"

	"doss/apiServer/fleet"
	"doss/common"
	"doss/meta"
	"doss/utils/device"
)

// domains groups the online disks into those that fail together. Volumes that have a drive in common are one domain.
type domains struct {
	// of numbers each online disk's domain.
	of map[common.ID]int
	// sizes has the number of disks in each, by that number. Some are 0.
	sizes []int
	// suspect marks the disks with damage that nobody has recorded. Any of their shards may be bad.
	suspect map[common.ID]bool
}

func newDomains(online []fleet.Member) domains {
	d := domains{of: map[common.ID]int{}, sizes: make([]int, len(online)), suspect: map[common.ID]bool{}}
	for i, m := range online {
		d.of[m.ID], d.sizes[i] = i, 1
		if m.Beat.Unrecorded {
			d.suspect[m.ID] = true
		}
		for _, earlier := range online[:i] {
			if earlier.Host == m.Host && device.Shared(earlier.Beat.Device, m.Beat.Device) {
				d.merge(d.of[earlier.ID], i)
			}
		}
	}
	return d
}

func (d domains) merge(from, into int) {
	for disk, domain := range d.of {
		if domain == from && from != into {
			d.of[disk] = into
			d.sizes[from]--
			d.sizes[into]++
		}
	}
}

// count is the number of domains.
func (d domains) count() int {
	return len(slices.DeleteFunc(slices.Clone(d.sizes), func(n int) bool { return n == 0 }))
}

// margin is how many more devices, and how many more disks, can fail. Below 0, both are minus the shards that lack.
type margin struct{ devices, disks int }

func (m margin) least(other margin) margin {
	return margin{min(m.devices, other.devices), min(m.disks, other.disks)}
}

// marginOf takes how many shards a chunk has to spare, and how many lie in each domain.
func marginOf(spare int, shards []int) margin {
	m := margin{devices: min(spare, 0), disks: spare}
	for _, n := range slices.Backward(slices.Sorted(slices.Values(shards))) {
		if spare -= n; spare < 0 || n == 0 {
			break
		}
		m.devices++
	}
	return m
}

// bound is the least margin of a chunk with shards to spare on the online disks, wherever among them it lies.
func (d domains) bound(spare int) margin { return marginOf(spare-len(d.suspect), d.sizes) }

// exact is the margin of one chunk. usable counts its shards on online disks that are not known to be bad.
func (d domains) exact(chunk meta.Chunk) (m margin, usable int) {
	var seen, shards []int
	spare := -chunk.Data
	for i, at := range chunk.Shards {
		domain, online := d.of[at.Disk]
		if !online || chunk.Bad.Has(i) {
			continue
		}
		if usable++; d.suspect[at.Disk] {
			continue
		}
		if !slices.Contains(seen, domain) {
			seen, shards = append(seen, domain), append(shards, 0)
		}
		shards[slices.Index(seen, domain)]++
		spare++
	}
	return marginOf(spare, shards), usable
}
