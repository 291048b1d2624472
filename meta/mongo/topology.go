package mongo

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"syscall"

	"go.mongodb.org/mongo-driver/v2/event"
)

// These methods say what is wrong with the servers that the driver finds. Their callers hold primary.mu.

// noteFailure keeps why a server did not answer, which the driver's errors to callers leave out.
func (p *primary) noteFailure(e *event.ServerHeartbeatFailedEvent) {
	address, _, _ := strings.Cut(e.ConnectionID, "[-")
	p.reasons[address] = "failed: " + e.Failure.Error()
	if errors.Is(e.Failure, io.EOF) || errors.Is(e.Failure, syscall.ECONNRESET) {
		p.reasons[address] += " (a server hangs up like this if tls= or the client's certificate does not suit it)"
	}
}

// noteServer keeps why a server that answered is of no use.
func (p *primary) noteServer(server event.ServerDescription) {
	switch address := server.Addr.String(); {
	case p.uri.ReplicaSet != "" && server.SetName != "" && server.SetName != p.uri.ReplicaSet:
		p.reasons[address] = fmt.Sprintf("is in the replica set %q, and --mongo has replicaSet=%s", server.SetName, p.uri.ReplicaSet)
	case server.Kind == "Mongos" && p.uri.ReplicaSet != "":
		p.reasons[address] = "is a mongos router, and --mongo has replicaSet=" + p.uri.ReplicaSet
	case server.Kind == "RSPrimary" && bytes.Compare(server.ElectionID[:], p.election[:]) < 0:
		p.reasons[address] = "is the primary of an election that is over: if MongoDB was restored from a backup, restart this server"
	case server.Kind == "RSPrimary" || server.Kind == "Mongos":
		delete(p.reasons, address)
	case server.Kind == "RSGhost":
		p.reasons[address] = "is in no replica set that has been initiated"
	default:
		p.reasons[address] = "is not the primary"
	}
}

// explain says of each server why it does not serve.
func (p *primary) explain() string {
	var reasons []string
	for _, address := range slices.Sorted(maps.Keys(p.reasons)) {
		reasons = append(reasons, address+" "+p.reasons[address])
	}
	if len(reasons) == 0 {
		return "no reply from " + strings.Join(p.uri.Hosts, ", ")
	}
	return strings.Join(reasons, "; ")
}

// warn logs what is unsafe about the server that takes the writes, once for each change.
func (p *primary) warn(server event.ServerDescription) {
	named := len(slices.Compact(slices.Sorted(slices.Values(p.uri.Hosts))))
	var warning string
	switch {
	case server.Kind != "RSPrimary":
		warning = "--mongo leads to a sharded MongoDB, which Doss does not support: a read can miss a write to another shard, " +
			"the journal can leave one out, and a server that dies can block writes for a minute. Name the members of one replica set instead"
	case len(server.Members) < named:
		warning = fmt.Sprintf("--mongo names %d hosts, but the replica set %q has only %d (%s), and the others hold no copy of the metadata: add them with rs.add() in mongosh",
			named, server.SetName, len(server.Members), strings.Join(slices.Concat(server.Hosts, server.Passives, server.Arbiters), ", "))
	}
	if warning != "" && warning != p.warned {
		p.log.Warn(warning)
	}
	p.warned = warning
}
