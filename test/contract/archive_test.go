package contract

import (
	"archive/zip"
	"bytes"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

const formType = "application/x-www-form-urlencoded"

func archiveForm(c harness.Client, s wire.Selection) []byte {
	return []byte("token=" + harness.Decode[wire.Archive](c.T, harness.WantJSON(c, 201, post, "/archives", s)).Token)
}

func download(c harness.Client, s wire.Selection) harness.Reply {
	return c.As("", "").Want(200, post, "/zip", archiveForm(c, s), "Content-Type", formType)
}

// unpack returns the content of each path, none of which may come twice.
func unpack(t *testing.T, data []byte) map[string]string {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	require.NoError(t, err)
	files := map[string]string{}
	for _, file := range archive.File {
		r, err := file.Open()
		require.NoError(t, err)
		content, err := io.ReadAll(r)
		require.NoError(t, err)
		require.NotContains(t, files, file.Name)
		files[file.Name] = string(content)
	}
	return files
}

func TestArchives(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1})
	for name, content := range map[string]string{"trip/": "", "trip/a": "a", "trip/day/b": "b", "trip/day/secret": "s", "trip/empty/": "", "trip/ü": "", "tripod": "t"} {
		s.Put(name, []byte(content))
	}

	t.Run("it has what was selected, once", func(t *testing.T) {
		c := s.For(t)
		reply := download(c, wire.Selection{Base: "trip/"})
		assert.Equal(t, "attachment; filename=trip.zip", reply.Header.Get("Content-Disposition"))
		assert.Equal(t, map[string]string{"a": "a", "day/b": "b", "day/secret": "s", "empty/": "", "ü": ""}, unpack(t, reply.Body))
		reply = download(c, wire.Selection{Objects: []string{"tripod", "trip/day/b", "tripod"}, Folders: []string{"trip/day/", "trip/day/"}})
		assert.Equal(t, "attachment; filename=default.zip", reply.Header.Get("Content-Disposition"))
		assert.Equal(t, map[string]string{"trip/day/b": "b", "trip/day/secret": "s", "tripod": "t"}, unpack(t, reply.Body))
	})

	t.Run("a bad selection is refused before the download", func(t *testing.T) {
		c := s.For(t)
		harness.WantJSON(c, 404, post, "/archives", wire.Selection{Objects: []string{"absent"}})
		harness.WantJSON(c, 404, post, "/archives?bucket=absent", wire.Selection{})
		harness.WantJSON(c, 400, post, "/archives", wire.Selection{Base: "trip"})
		harness.WantJSON(c, 400, post, "/archives", wire.Selection{Folders: []string{"trip"}})
		harness.WantJSON(c, 413, post, "/archives", wire.Selection{Objects: make([]string, 1001)})
	})

	t.Run("what the key may not read is left out, and named", func(t *testing.T) {
		c := s.For(t)
		c.Want(204, put, "/tags/trip/a", []byte(`{"tags": [{"name": "private", "value": "yes"}]}`))
		user := c.NewUser("reader", c.NewPolicy(harness.Statement("Deny", "s3:GetObject", "default/*secret"),
			harness.Statement("Deny", "s3:GetObject", "default/*", `"Condition":{"StringEquals":{"s3:ExistingObjectTag/private":"yes"}}`)))
		files := unpack(t, download(user, wire.Selection{Base: "trip/"}).Body)
		note := files["NOT INCLUDED.txt"]
		assert.Equal(t, map[string]string{"day/b": "b", "empty/": "", "ü": "", "NOT INCLUDED.txt": note}, files)
		assert.Regexp(t, `(?s)ZIP: 2\..*"trip/a": .*lacks the right.*"trip/day/secret"`, note)

		form := archiveForm(user, wire.Selection{Base: "trip/"})
		c.As("", "").Want(403, get, "/links/x?"+string(form), nil)
		c.Want(204, del, "/users/"+user.Key, nil)
		c.As("", "").Want(403, post, "/zip", form)
	})

	t.Run("no name leads out of the folder that it is unpacked in", func(t *testing.T) {
		c := s.For(t)
		names := []string{"../x", "/x", `..\x`, "a", "a/../../x", "a/x", "C:/x"}
		for _, name := range names {
			c.Put("odd/"+name, []byte(name))
		}
		var contents []string
		for path, content := range unpack(t, download(c, wire.Selection{Base: "odd/"}).Body) {
			assert.True(t, filepath.IsLocal(path) && filepath.Clean(path) == path && !strings.ContainsAny(path, `\:`), path)
			contents = append(contents, content)
		}
		assert.ElementsMatch(t, names, contents)
	})

	t.Run("a failure midway aborts the connection, and leaves no ZIP", func(t *testing.T) {
		c := s.For(t)
		c.Put("failing/1", harness.Random(1, 1<<20))
		c.Put("failing/2.zip", download(c, wire.Selection{Base: "trip/"}).Body)
		// A restart begins a new chunk, so that only the last object is lost.
		s.Stop()
		s.Start()
		c.Put("failing/3", harness.Random(2, 1<<20))
		shard := harness.Decode[wire.Location](t, c.Want(200, get, "/locate/failing/3", nil)).Chunks[0].Shards[0]
		for _, file := range s.ShardFiles(s.Disks...) {
			if filepath.Base(file) == filepath.Base(shard.File) {
				require.NoError(t, os.Truncate(file, 0))
			}
		}
		response, err := http.Post(s.URL+"/zip", formType, bytes.NewReader(archiveForm(c, wire.Selection{Base: "failing/"})))
		require.NoError(t, err)
		defer response.Body.Close()
		data, err := io.ReadAll(response.Body)
		require.Equal(t, 200, response.StatusCode)
		assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
		assert.Contains(t, string(data), "day/secret", "the inner ZIP was sent")
		_, err = zip.NewReader(bytes.NewReader(data), int64(len(data)))
		assert.ErrorIs(t, err, zip.ErrFormat)

		early := c.Try(post, "/zip", archiveForm(c, wire.Selection{Objects: []string{"failing/3"}}))
		assert.GreaterOrEqual(t, early.Status, 500)
		assert.Empty(t, early.Header.Get("Content-Disposition"))
	})
}
