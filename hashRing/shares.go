package hashring

import "math"

// setLimits decides how many shards of one chunk each zone and host may hold.
func setLimits(root *domain, width, parity int) {
	var hosts []*domain
	for _, zone := range root.children {
		for _, host := range zone.children {
			host.limit = len(host.children)
			hosts = append(hosts, host)
		}
	}
	// Evening out the zones must not pile more on one host than its loss can take, where that can be helped.
	capAt(hosts, max(parity, evenLimit(hosts, width)))
	for _, zone := range root.children {
		for _, host := range zone.children {
			zone.limit += host.limit
		}
	}
	capAt(root.children, evenLimit(root.children, width))
	for _, zone := range root.children {
		capAt(zone.children, evenLimit(zone.children, zone.limit))
	}
}

// evenLimit is the lowest limit under which the domains still hold n shards.
func evenLimit(domains []*domain, n int) int {
	for limit := range n {
		room := 0
		for _, d := range domains {
			room += min(d.limit, limit)
		}
		if room >= n {
			return limit
		}
	}
	return n
}

func capAt(domains []*domain, limit int) {
	for _, d := range domains {
		d.limit = min(d.limit, limit)
	}
}

// divide shares out d's mean number of shards among its descendants.
func (d *domain) divide(shards float64) {
	const rounding = 1e-9
	d.certain = int(shards + rounding)
	if d.chance = shards - float64(d.certain); d.chance < rounding {
		d.chance = 0
	}
	if len(d.children) == 0 {
		return
	}
	// Find the number of shards per unit of weight at which the children, each held to its limit, take them all.
	low, high := -100.0, 100.0
	for range 64 {
		middle, total := (low+high)/2, 0.0
		for _, c := range d.children {
			total += c.share(math.Exp(middle))
		}
		if total < shards {
			low = middle
		} else {
			high = middle
		}
	}
	for _, c := range d.children {
		c.divide(c.share(math.Exp(high)))
	}
	calibrate(d.children)
}

// share is the mean number of shards that d takes at a rate per unit of weight.
func (d *domain) share(rate float64) float64 {
	total := 0.0
	if len(d.children) == 0 {
		total = d.weight * rate
	}
	for _, c := range d.children {
		total += c.share(rate)
	}
	return min(total, float64(d.limit))
}
