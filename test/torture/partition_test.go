package torture

import (
	"errors"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/test/services"
	"doss/test/workload"
	"doss/wire"
)

// partitioner breaks the routes between a cluster's processes. Heartbeats get through, so a dataServer that is cut off
// still looks alive.
type partitioner struct {
	*harness.Store
	t       *testing.T
	rng     *rand.Rand
	mongo   *services.Mongo
	network *services.Network
	history *history
	// dropped counts replies to commits.
	dropped atomic.Int64
	// These are the names of the processes.
	apis, data, members []string
}

type partition struct {
	name  string
	start func()
}

// some picks n names.
func (p *partitioner) some(n int, names []string) []string {
	names = slices.Clone(names)
	p.rng.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	return names[:n]
}

// anyFault is as often one-way as not.
func (p *partitioner) anyFault() services.Fault {
	return []services.Fault{services.Hold, services.Refuse, services.HoldRequests, services.HoldReplies}[p.rng.IntN(4)]
}

func (p *partitioner) cut(clients, servers []string, fault services.Fault) {
	for _, client := range clients {
		for _, server := range servers {
			if client != server {
				p.network.Break(services.Route{Client: client, Server: server}, fault)
			}
		}
	}
}

// primary returns the member, its name alone, and the names of the others.
func (p *partitioner) primary() (member *services.Member, name, others []string) {
	member, err := p.mongo.Primary()
	require.NoError(p.t, err)
	return member, []string{member.Name}, slices.DeleteFunc(slices.Clone(p.members), func(name string) bool { return name == member.Name })
}

// split has an apiServer read from the old primary what the other has since written at the new one.
func (p *partitioner) split() {
	require.NoError(p.t, p.mongo.SetElectionTimeout(2*time.Minute))
	old, name, others := p.primary()
	i := p.rng.IntN(2)
	behind, ahead := p.APIs[i], p.APIs[1-i]
	p.cut([]string{behind.Name}, others, services.Refuse)
	p.cut([]string{ahead.Name}, name, services.Refuse)
	_, err := p.mongo.Depose(p.network, old)
	require.NoError(p.t, err)
	put := call{method: http.MethodPut}
	harness.Eventually(p.t, time.Minute, func() error {
		put.name, put.value = p.history.next(random(0))
		if put.name += "/split"; p.history.do(p.At(ahead.URL), put).unknown {
			return errors.New("the side with the majority takes no writes")
		}
		return nil
	})
	require.True(p.t, old.IsPrimary())
	p.history.clients.Go(func() { p.history.do(p.At(behind.URL), call{name: put.name, method: http.MethodGet}) })
}

// ofMembers are the partitions that change who can be elected. One at a time leaves a primary to be found.
func (p *partitioner) ofMembers() []partition {
	return []partition{
		{"two primaries, each with an apiServer", p.split},
		{"the primary and an apiServer from the other members", func() {
			_, name, others := p.primary()
			p.cut(name, others, p.anyFault())
			p.cut(others, name, p.anyFault())
			p.cut(p.some(1, p.apis), others, p.anyFault())
		}},
		{"the other members from the primary, which still reaches them", func() {
			_, name, others := p.primary()
			p.cut(others, name, p.anyFault())
		}},
		{"the primary from one member", func() {
			_, name, others := p.primary()
			other := p.some(1, others)
			p.cut(name, other, p.anyFault())
			p.cut(other, name, p.anyFault())
		}},
	}
}

func (p *partitioner) ofServers() []partition {
	return []partition{
		{"an apiServer from some dataServers", func() { p.cut(p.some(1, p.apis), p.some(1+p.rng.IntN(3), p.data), p.anyFault()) }},
		{"replies to commits", func() {
			rng := rand.New(rand.NewPCG(p.rng.Uint64(), 0)) // the proxies call it
			p.network.DropReplies("commitTransaction", func() bool {
				drop := rng.IntN(10) < 7
				if drop {
					p.dropped.Add(1)
				}
				return drop
			})
		}},
		{"some dataServers from MongoDB, and each apiServer from one", func() {
			p.cut(p.some(3, p.data), p.members, p.anyFault())
			for _, api := range p.apis {
				p.cut([]string{api}, p.some(1, p.data), p.anyFault())
			}
		}},
		{"an apiServer from MongoDB", func() { p.cut(p.some(1, p.apis), p.members, p.anyFault()) }},
		{"an apiServer from everything", func() { p.cut(p.some(1, p.apis), slices.Concat(p.data, p.members), p.anyFault()) }},
		{"routes at random", func() {
			for range 8 {
				p.cut(p.some(1, p.apis), p.some(1, slices.Concat(p.data, p.members)), p.anyFault())
			}
		}},
	}
}

// strike starts partitions together, ends them, and waits until the store is well and takes writes.
func (p *partitioner) strike(load *workload.Load, partitions ...partition) {
	for _, partition := range partitions {
		p.t.Logf("%s cut off: %s", time.Now().Format(time.TimeOnly), partition.name)
		partition.start()
	}
	// Longer than a lease and an election, and at times than the driver takes to give up on a member.
	time.Sleep(3*time.Second + time.Duration(p.rng.IntN(4000))*time.Millisecond)
	if long() > 0 && p.rng.IntN(8) == 0 {
		time.Sleep(30 * time.Second) // so that calls give up, and what they sent arrives after that
	}
	p.network.Heal()
	harness.Eventually(p.t, time.Minute, func() error {
		if len(slices.DeleteFunc(slices.Clone(p.mongo.Members), func(m *services.Member) bool { return !m.IsPrimary() })) != 1 {
			return errors.New("there is not just one primary")
		}
		return nil
	})
	require.NoError(p.t, p.mongo.SetElectionTimeout(services.ElectionTimeout))
	workload.AwaitStatus(p.Store, 2*time.Minute, func(s wire.Status) bool { return s.Health == wire.Healthy })
	load.Await(p.t, 10)
	for _, server := range p.Servers() {
		require.True(p.t, server.Running(), "%s exited", server.Name)
	}
}

func newPartitioner(t *testing.T) *partitioner {
	if !services.CanIdentify() {
		harness.Missing(t, "Linux's socket diagnostics")
	}
	p := &partitioner{t: t, rng: random(2), network: services.NewNetwork()}
	t.Cleanup(p.network.Close)
	var err error
	p.mongo, err = services.StartMongoBehind(p.network, t.TempDir(), 3)
	t.Cleanup(p.mongo.Close)
	harness.Need(t, err)
	for _, member := range p.mongo.Members {
		p.members = append(p.members, member.Name)
	}
	p.Store = harness.NewCluster(t, harness.Options{Disks: 7, Mongo: p.mongo, Env: []string{
		"DOSS_LEASE=2s", "DOSS_GRACE=0s", "DOSS_MAINTAIN_SCHEDULE=@every 10s",
	}})
	for _, server := range p.DataServers {
		server.Args, p.data = append(server.Args, "--advertise", proxy(t, p.network, server)), append(p.data, server.Name)
	}
	for _, server := range p.APIs {
		p.apis = append(p.apis, server.Name)
	}
	p.Start()
	for _, server := range p.Servers() {
		p.network.Name(server.Name, server.PID())
	}
	return p
}

func TestPartitions(t *testing.T) {
	t.Parallel()
	p := newPartitioner(t)
	clients := workload.Clients(p.Store)
	h, load := newHistory(t), workload.Start("load", 4, clients...)
	p.history = h
	// Each client keeps to one apiServer, or all would soon be waiting for the one that is cut off.
	for w := range 6 {
		c, rng, seen := clients[w%len(clients)], random(200+w), map[string]int{}
		if w < len(clients) {
			h.repeat(func() { h.read(c, rng) })
		} else {
			h.repeat(func() { h.work(c, rng, seen) })
		}
	}

	// The short form has each partition of the members once. The long form then goes on at random.
	members, servers, strikes := p.ofMembers(), p.ofServers(), 0
	for ; strikes < len(members); strikes++ {
		p.strike(load, members[strikes], servers[strikes])
	}
	p.strike(load, servers[1])
	for strikes++; time.Since(h.start) < long(); strikes++ {
		first := slices.Concat(members, servers)[p.rng.IntN(len(members)+len(servers))]
		p.strike(load, first, servers[p.rng.IntN(len(servers))])
	}
	h.stop()
	load.Verify(p.Client)
	requireWrittenOnce(p.Client, "load")
	require.Greater(t, h.known, 200)
	require.Positive(t, p.dropped.Load())
	h.check(t, p.Client)
	t.Logf("%d strikes in %s; %d calls were answered and %d were not; %d replies to commits were dropped",
		strikes, time.Since(h.start).Round(time.Second), h.known, h.unknown, p.dropped.Load())
	workload.Audit(p.Store)
}
