package deploy

import (
	"context"
	"crypto/tls"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
)

// mongosh sends the two kinds of statement that the manual uses to one member, through the driver.
type mongosh struct {
	t       *testing.T
	options *options.ClientOptions
	client  *mongo.Client
}

func openMongosh(t *testing.T, address string, secure *tls.Config) *mongosh {
	m := &mongosh{t: t, options: options.Client().SetHosts([]string{address}).SetDirect(true).SetTLSConfig(secure)}
	m.connect()
	return m
}

func (m *mongosh) connect() {
	client, err := mongo.Connect(m.options)
	require.NoError(m.t, err)
	m.t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond)
		defer cancel()
		_ = client.Disconnect(ctx) // the member may be gone
	})
	m.client = client
}

func (m *mongosh) command(database, document string) (bson.Raw, error) {
	var command bson.D
	require.NoError(m.t, bson.UnmarshalExtJSON([]byte(document), false, &command), document)
	ctx, cancel := context.WithTimeout(m.t.Context(), time.Minute)
	defer cancel()
	return m.client.Database(database).RunCommand(ctx, command).Raw()
}

func (m *mongosh) run(script string) {
	m.t.Helper()
	statement := regexp.MustCompile(`(?s)^db\.getSiblingDB\("(\w+)"\)\.(?:runCommand\((.*?)\)|auth\("(\w+)", "(\w+)"\))\n`)
	for script != "" {
		found := statement.FindStringSubmatch(script)
		require.NotNil(m.t, found, "not understood: %s", script)
		if database, document := found[1], found[2]; document != "" {
			_, err := m.command(database, document)
			require.NoError(m.t, err, document)
		} else {
			m.options.SetAuth(options.Credential{AuthSource: database, Username: found[3], Password: found[4]})
			m.connect()
		}
		script = strings.TrimPrefix(script, found[0])
	}
}
