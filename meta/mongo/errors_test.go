package mongo

import (
	"testing"

	"github.com/stretchr/testify/assert"
	driver "go.mongodb.org/mongo-driver/v2/mongo"
)

// A server that is starting waits for ErrUnreachable to pass, and exits on any other failure.
func TestASlowMongoDBCountsAsOutOfReach(t *testing.T) {
	const maxTimeExpired, writeConcernTimeout = 50, 64
	for _, err := range []error{
		driver.WriteException{WriteConcernError: &driver.WriteConcernError{Code: maxTimeExpired}},
		driver.WriteException{WriteConcernError: &driver.WriteConcernError{Code: writeConcernTimeout}},
		driver.CommandError{Code: maxTimeExpired},
	} {
		assert.ErrorIs(t, classify(t.Context(), err), ErrUnreachable)
	}
	assert.NotErrorIs(t, classify(t.Context(), driver.CommandError{Code: unauthorized}), ErrUnreachable)
}
