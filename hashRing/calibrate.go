package hashring

import "math"

// calibrate sets each sibling's lead so that it wins a place as often as its chance says.
//
// Finishing times are logistic around -lead. A lead of logit(chance) is Pareto sampling, which is right for many
// runners and off by 15% for two, so we compute the real odds and correct the leads until they agree.
func calibrate(siblings []*domain) {
	var runners []*domain
	places := 0.0
	for _, d := range siblings {
		if d.chance > 0 {
			d.lead = logit(d.chance)
			runners = append(runners, d)
			places += d.chance
		}
	}
	if len(runners) < 2 {
		return
	}
	for range 50 {
		worst := 0.0
		for i, odds := range winningOdds(runners, places) {
			miss := logit(runners[i].chance) - logit(odds)
			runners[i].lead += 0.7 * miss // damped, since all runners move at once
			worst = max(worst, math.Abs(miss))
		}
		if worst < 0.002 {
			return
		}
	}
}

// winningOdds returns each runner's probability of a place. A fractional number of places is one more place that often.
func winningOdds(runners []*domain, places float64) []float64 {
	const step, reach = 0.5, 30.0
	width := int(places) + 1
	odds := make([]float64, len(runners))
	done := make([]float64, len(runners))
	// before[i][k] is the probability that exactly k of runners[:i] have finished; after is the same for runners[i+1:].
	before := make([]float64, (len(runners)+1)*width)
	after := make([]float64, width)
	for t := -reach; t <= reach; t += step {
		before[0] = 1
		for i, r := range runners {
			done[i] = 1 / (1 + math.Exp(-t-r.lead))
			next := before[(i+1)*width:][:width]
			copy(next, before[i*width:])
			addRunner(next, done[i])
		}
		clear(after)
		after[0] = 1
		for i := len(runners) - 1; i >= 0; i-- {
			placed := 0.0
			for a, pa := range before[i*width:][:width] {
				for b, pb := range after[:width-a] {
					placed += pa * pb * min(1, places-float64(a+b))
				}
			}
			odds[i] += placed * done[i] * (1 - done[i]) * step
			addRunner(after, done[i])
		}
	}
	return odds
}

// addRunner updates the distribution of the number of finishers for one more runner, who has finished with probability p.
func addRunner(counts []float64, p float64) {
	for k := len(counts) - 1; k > 0; k-- {
		counts[k] = counts[k]*(1-p) + counts[k-1]*p
	}
	counts[0] *= 1 - p
}

func logit(p float64) float64 {
	p = min(max(p, 1e-9), 1-1e-9)
	return math.Log(p / (1 - p))
}
