package mongo

import (
	"crypto/rand"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/meta"
	"doss/meta/metatest"
	"doss/test/harness"
	"doss/test/services"
)

// server is a real MongoDB, which refuses to scan a collection.
type server struct{ *services.Mongo }

func start(t *testing.T, size int) server {
	mongo, err := services.StartMongo(t.TempDir(), size)
	t.Cleanup(mongo.Close)
	harness.Need(t, err)
	return server{mongo}
}

func (m server) open(t *testing.T, database string) *Store {
	s, err := Open(t.Context(), m.URI(database), slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

func (m server) empty(t *testing.T) *Store { return m.open(t, rand.Text()) }

func TestConformance(t *testing.T) {
	t.Parallel()
	m := start(t, 1)
	metatest.Run(t, func(t *testing.T) meta.Store { return m.empty(t) })
}
