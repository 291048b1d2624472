package harness

import (
	"errors"
	"os"
	"sync"
	"testing"

	"doss/test/services"
)

// shared is the MongoDB and RabbitMQ of all clusters in a test binary. Each has a database and an exchange of its own.
var shared sharedServices //nolint:gochecknoglobals // TestMain has no other way to hand something to the tests

type sharedServices struct {
	once   sync.Once
	dir    string
	mongo  *services.Mongo
	rabbit *services.Rabbit
	err    error
}

// start starts the services the first time that they are needed.
func (s *sharedServices) start(t testing.TB) {
	t.Helper()
	s.once.Do(func() {
		if s.dir, s.err = os.MkdirTemp("", "doss-services-"); s.err != nil {
			return
		}
		var wg sync.WaitGroup
		var mongoErr, rabbitErr error
		wg.Go(func() { s.mongo, mongoErr = services.StartMongo(s.dir, 1) })
		wg.Go(func() { s.rabbit, rabbitErr = services.StartRabbit(s.dir) })
		wg.Wait()
		s.err = errors.Join(mongoErr, rabbitErr)
	})
	Need(t, s.err)
}

func (s *sharedServices) close() {
	if s.dir != "" {
		s.mongo.Close()
		s.rabbit.Close()
		_ = os.RemoveAll(s.dir) // it is a temporary directory
	}
}
