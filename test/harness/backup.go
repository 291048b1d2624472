package harness

import (
	"context"
	"os"
	"path/filepath"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/x/mongo/driver/connstring"
)

// CopyDir copies the files of a directory that nothing is changing, and returns the function that puts them back in place of all others.
func (s *Store) CopyDir(dir string) (restore func()) {
	saved := s.T.TempDir()
	require.NoError(s.T, os.CopyFS(saved, os.DirFS(dir)))
	return func() {
		files, _ := filepath.Glob(filepath.Join(dir, "*")) // the pattern is valid
		for _, file := range files {
			require.NoError(s.T, os.RemoveAll(file))
		}
		require.NoError(s.T, os.CopyFS(dir, os.DirFS(saved)))
	}
}

// BackUpMetadata copies the metadata as an operator would, and returns the function that restores the copy.
// doss up must be stopped for both. In a cluster they do as mongodump and mongorestore --drop do.
func (s *Store) BackUpMetadata() (restore func()) {
	flags := s.MetadataFlags()
	if flags[0] == "--dir" {
		return s.CopyDir(filepath.Join(flags[1], "meta"))
	}
	t, ctx := s.T, s.T.Context()
	uri, err := connstring.Parse(flags[1])
	require.NoError(t, err)
	client, err := mongo.Connect(options.Client().ApplyURI(flags[1]))
	require.NoError(t, err)
	t.Cleanup(func() { _ = client.Disconnect(context.Background()) })
	db, dump := client.Database(uri.Database), map[string][]bson.Raw{}
	names, err := db.ListCollectionNames(ctx, bson.D{})
	require.NoError(t, err)
	for _, name := range names {
		cursor, err := db.Collection(name).Find(ctx, bson.D{})
		require.NoError(t, err)
		var documents []bson.Raw
		require.NoError(t, cursor.All(ctx, &documents))
		dump[name] = documents
	}
	return func() {
		for name, documents := range dump {
			require.NoError(t, db.Collection(name).Drop(ctx))
			if len(documents) > 0 {
				// Like mongorestore, it passes over the documents that a running server has made meanwhile.
				_, err := db.Collection(name).InsertMany(ctx, documents, options.InsertMany().SetOrdered(false))
				require.True(t, err == nil || mongo.IsDuplicateKeyError(err), err)
			}
		}
	}
}
