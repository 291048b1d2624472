package torture

import (
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/test/services"
	"doss/test/workload"
	"doss/wire"
)

// proxy returns an address that leads through the network to a server of ours.
func proxy(t *testing.T, network *services.Network, server *harness.Process) string {
	address, err := network.Proxy(server.Name, strings.TrimPrefix(server.URL, "http://"))
	require.NoError(t, err)
	return address
}

// nemesis does harm of every kind that the store claims to survive.
type nemesis struct {
	*harness.Store
	t       *testing.T
	rng     *rand.Rand
	mongo   *services.Mongo
	rabbit  *services.Rabbit
	network *services.Network
}

// server is a process that can be killed or frozen.
type server interface {
	Kill()
	Signal(syscall.Signal)
}

// A fault returns the function that ends it.
type fault struct {
	name  string
	start func() (end func())
}

func (n *nemesis) faults() []fault {
	pick := func(servers []*harness.Process) *harness.Process { return servers[n.rng.IntN(len(servers))] }
	primary := func() *services.Member {
		member, err := n.mongo.Primary()
		require.NoError(n.t, err)
		return member
	}
	kill := func(p *harness.Process) func() {
		p.Kill()
		return p.Start
	}
	freeze := func(s server) func() {
		s.Signal(syscall.SIGSTOP)
		return func() { s.Signal(syscall.SIGCONT) }
	}
	return []fault{
		{"kill an apiServer", func() func() { return kill(pick(n.APIs)) }},
		{"kill a dataServer", func() func() { return kill(pick(n.DataServers)) }},
		{"freeze an apiServer", func() func() { return freeze(pick(n.APIs)) }},
		{"freeze a dataServer", func() func() { return freeze(pick(n.DataServers)) }},
		{"kill the primary", func() func() {
			member := primary()
			member.Kill()
			return func() { require.NoError(n.t, member.Start()) }
		}},
		{"freeze the primary", func() func() { return freeze(primary()) }},
		{"kill RabbitMQ", func() func() {
			n.rabbit.Kill()
			return func() { require.NoError(n.t, n.rabbit.Start()) }
		}},
		{"freeze RabbitMQ", func() func() { return freeze(n.rabbit) }},
		{"corrupt a disk", n.corrupt},
		{"cut connections", func() func() {
			n.network.Cut()
			return n.network.Cut
		}},
	}
}

// corrupt damages files on one disk. A second disk is spared, since a write may be acknowledged without one.
func (n *nemesis) corrupt() func() {
	for _, file := range workload.Files(n.Store, n.Disks[n.rng.IntN(len(n.Disks))]) {
		// The store removes files too, so any of these may fail.
		switch how := n.rng.IntN(4); {
		case strings.Contains(file, "doss-"):
		case how == 0:
			_ = os.Remove(file)
		case how == 1:
			_ = os.Truncate(file, 100)
		case how == 2:
			if f, err := os.OpenFile(file, os.O_WRONLY, 0); err == nil {
				_, _ = f.WriteAt(harness.Random(how, 5000), 60)
				_ = f.Close()
			}
		}
	}
	return func() {}
}

// strike starts faults together, ends them, and waits until the store has healed.
func (n *nemesis) strike(faults ...fault) {
	var ends []func()
	for _, f := range faults {
		n.t.Logf("%s %s", time.Now().Format(time.TimeOnly), f.name)
		ends = append(ends, f.start())
	}
	// Often longer than a lease and than an election.
	time.Sleep(time.Second + time.Duration(n.rng.IntN(3000))*time.Millisecond)
	for _, end := range ends {
		end()
	}
	n.Start()
	workload.AwaitStatus(n.Store, 2*time.Minute, func(s wire.Status) bool { return s.Health == wire.Healthy })
}

// newNemesis starts a cluster, and returns a client for each apiServer.
func newNemesis(t *testing.T, rng *rand.Rand, o harness.Options) (*nemesis, []harness.Client) {
	n := &nemesis{t: t, rng: rng, network: services.NewNetwork()}
	t.Cleanup(n.network.Close)
	var err error
	n.mongo, err = services.StartMongo(t.TempDir(), 3)
	t.Cleanup(n.mongo.Close)
	harness.Need(t, err)
	n.rabbit, err = services.StartRabbit(t.TempDir())
	t.Cleanup(n.rabbit.Close)
	harness.Need(t, err)
	o.Mongo, o.Rabbit = n.mongo, n.rabbit
	n.Store = harness.NewCluster(t, o)
	for _, p := range n.DataServers {
		p.Args = append(p.Args, "--advertise", proxy(t, n.network, p))
	}
	n.Start()
	var clients []harness.Client
	for _, api := range n.APIs {
		clients = append(clients, n.At("http://"+proxy(t, n.network, api)))
	}
	return n, clients
}

// strikeAll brings every kind of fault once, two at a time. The long form then goes on at random.
func (n *nemesis) strikeAll() (strikes int) {
	all, started := n.faults(), time.Now()
	for ; strikes < len(all)/2; strikes++ {
		n.strike(all[strikes], all[strikes+len(all)/2])
	}
	for ; time.Since(started) < long(); strikes++ {
		first, second := all[n.rng.IntN(len(all))], all[n.rng.IntN(len(all))]
		// Not twice at MongoDB, RabbitMQ or the disks: that would be more than the store claims to survive, or than exists.
		if slices.ContainsFunc([]string{"primary", "RabbitMQ", "corrupt"}, func(w string) bool { return strings.Contains(first.name, w) && strings.Contains(second.name, w) }) {
			n.strike(first)
		} else {
			n.strike(first, second)
		}
	}
	return strikes
}

func TestClusterFaults(t *testing.T) {
	t.Parallel()
	t.Run("with room", faultsWithRoom)
	if long() > 0 {
		t.Run("while reclaiming", faultsWhileReclaiming)
	}
}

func faultsWithRoom(t *testing.T) {
	t.Parallel()
	n, clients := newNemesis(t, random(1), harness.Options{Disks: 7, Env: []string{"DOSS_LEASE=2s", "DOSS_GRACE=0s", "DOSS_MAINTAIN_SCHEDULE=@every 10s"}})
	h, load := newHistory(t), workload.Start("load", 2, clients...)
	for w := range 6 {
		rng, seen := random(100+w), map[string]int{}
		h.repeat(func() { h.work(clients[rng.IntN(len(clients))], rng, seen) })
	}
	strikes := n.strikeAll()
	h.stop()
	load.Verify(n.Client)
	requireWrittenOnce(n.Client, "load")
	require.Greater(t, h.known, 200)
	h.check(t, n.Client)
	t.Logf("%d strikes in %s; %d calls were answered and %d were not", strikes, time.Since(h.start).Round(time.Second), h.known, h.unknown)
	workload.Audit(n.Store)
}
