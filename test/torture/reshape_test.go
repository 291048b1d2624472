package torture

import (
	"net/http"
	"net/url"
	"slices"
	"time"

	"doss/shard"
	"doss/test/harness"
)

func (o *operator) changeGeometry() func() {
	o.setGeometry([]shard.Geometry{{}, {Data: 4, Parity: 2}, {Data: 2, Parity: 2}, {Data: 3, Parity: 2}, {Data: 3, Parity: 3}, {Data: 2, Parity: 1}, {Data: 4, Parity: 1}}[o.rng.IntN(7)])
	o.spare = min(o.spare, 1) // what is written from now on may survive no more, and status cannot know yet
	return nothing
}

// setGeometry restarts the apiServers. With the zero geometry, it follows the disks.
func (o *operator) setGeometry(g shard.Geometry) {
	o.logf("    to %s", g)
	for _, p := range o.APIs {
		if p.Stop(); g.Data == 0 {
			p.Env = o.Env
		} else {
			p.Env = slices.Concat(o.Env, harness.Fixed(g))
		}
	}
	o.boot()
}

// shrink drains the store down to between one and five disks, and removes those that are drained in time. Later steps
// meet it halfway if they are not. In the end, blank disks take the place of the removed ones.
func (o *operator) shrink() func() {
	if len(o.taken) > 0 {
		return nil
	}
	o.setGeometry(shard.Geometry{})
	left := 1 + o.rng.IntN(5)
	draining := o.pick(len(o.drives) - left)
	for _, d := range draining {
		// A full store refuses, and stays as large as it is.
		o.Try(http.MethodPut, "/drains/"+url.PathEscape(d.slot), nil)
	}
	o.spare = min(o.spare, left/2) // status cannot know yet
	var removed []*drive
	for end := time.Now().Add(time.Duration(10+o.rng.IntN(20)) * time.Second); len(draining) > 0 && time.Now().Before(end); time.Sleep(250 * time.Millisecond) {
		if d := draining[0]; o.Try(http.MethodDelete, "/disks/"+url.PathEscape(d.slot), nil).Is(http.StatusOK) == nil {
			draining, removed = draining[1:], append(removed, d)
		}
	}
	o.logf("    %d disks are removed, and %d not", len(removed), len(draining))
	return func() {
		for _, d := range removed {
			o.replace(d, "")
		}
	}
}
