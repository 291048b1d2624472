package services

import (
	"errors"
	"slices"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
)

// SetElectionTimeout changes how long a primary that is cut off goes on, and how long the others wait for it.
func (m *Mongo) SetElectionTimeout(timeout time.Duration) error {
	m.config["settings"].(bson.M)["electionTimeoutMillis"] = timeout.Milliseconds()
	return m.Members[0].Await(func() error {
		primary, err := m.Primary()
		if err != nil {
			return err
		}
		reply, err := primary.Run(bson.D{{Key: "replSetGetConfig", Value: 1}})
		if err == nil {
			m.config["version"] = reply.Lookup("config", "version").AsInt64() + 1
			_, err = primary.Run(bson.D{{Key: "replSetReconfig", Value: m.config}})
		}
		return err
	})
}

// Others lists all members but one.
func (m *Mongo) Others(member *Member) []*Member {
	return slices.DeleteFunc(slices.Clone(m.Members), func(other *Member) bool { return other == member })
}

// Depose cuts the primary off from the other members, and has them elect one of their own. The old one takes itself
// for the primary until the election timeout has passed.
func (m *Mongo) Depose(network *Network, old *Member) (elected *Member, err error) {
	others := m.Others(old)
	for _, other := range others {
		network.Break(Route{old.Name, other.Name}, Refuse)
		network.Break(Route{other.Name, old.Name}, Refuse)
	}
	err = old.Await(func() (err error) {
		for _, elected = range others {
			// Of the two, the one that has more of the oplog wins.
			if _, err = elected.Run(bson.D{{Key: "replSetStepUp", Value: 1}}); err == nil {
				break
			}
		}
		if err == nil && !elected.IsPrimary() {
			return errors.New("the new primary takes no writes yet")
		}
		return err
	})
	return elected, err
}
