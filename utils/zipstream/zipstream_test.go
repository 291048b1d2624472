package zipstream

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func addText(t *testing.T, z *Writer, path, text string) {
	require.NoError(t, z.Add(File{Path: path, Size: int64(len(text)), Modified: time.Unix(1_700_000_001, 0)}, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	}))
}

func read(t *testing.T, file *zip.File) string {
	r, err := file.Open()
	require.NoError(t, err)
	data, err := io.ReadAll(r)
	require.NoError(t, err)
	return string(data)
}

func TestMoreFilesThanSixteenBitsCount(t *testing.T) {
	const files = 66_000
	t.Setenv("TMPDIR", t.TempDir())
	var out bytes.Buffer
	z := NewWriter(&out)
	defer z.Release()
	for i := range files {
		addText(t, z, fmt.Sprint("secret/", i), fmt.Sprint(i))
	}
	assert.Less(t, cap(z.directory.recent), 2*spoolMemory)
	spooled := make([]byte, spoolMemory)
	_, err := z.directory.file.ReadAt(spooled, 0)
	require.NoError(t, err)
	assert.False(t, bytes.Contains(spooled, []byte("secret/")))
	require.NoError(t, z.Finish())

	archive, err := zip.NewReader(bytes.NewReader(out.Bytes()), int64(out.Len()))
	require.NoError(t, err)
	require.Len(t, archive.File, files)
	for i := 0; i < files; i += 997 {
		assert.Equal(t, fmt.Sprint("secret/", i), archive.File[i].Name)
		assert.Equal(t, fmt.Sprint(i), read(t, archive.File[i]))
	}
	assert.EqualValues(t, 1_700_000_001, archive.File[0].Modified.Unix())
}

// sparse is a file in memory, in which long runs of zeros take no room.
type sparse struct {
	zeros  []byte
	pieces map[int64][]byte
	size   int64
}

func (s *sparse) Write(p []byte) (int, error) {
	if len(p) < 4096 || !bytes.Equal(p, s.zeros[:len(p)]) {
		s.pieces[s.size] = bytes.Clone(p)
	}
	s.size += int64(len(p))
	return len(p), nil
}

func (s *sparse) ReadAt(p []byte, offset int64) (int, error) {
	clear(p)
	for at, piece := range s.pieces {
		if at < offset+int64(len(p)) && at+int64(len(piece)) > offset {
			copy(p[max(at-offset, 0):], piece[max(offset-at, 0):])
		}
	}
	return len(p), nil
}

func TestSizesAndOffsetsPastFourGiB(t *testing.T) {
	const size = 4<<30 + 1<<20
	file := &sparse{zeros: make([]byte, 1<<20), pieces: map[int64][]byte{}}
	z := NewWriter(file)
	defer z.Release()
	z.out.Writer = file // the buffer would mix the zeros with their framing
	require.NoError(t, z.Add(File{Path: "large", Size: size}, func(w io.Writer) (err error) {
		for left := int64(size); left > 0 && err == nil; left -= int64(len(file.zeros)) {
			_, err = w.Write(file.zeros)
		}
		return err
	}))
	addText(t, z, "far/", "")
	addText(t, z, "far/ü", "last")
	require.NoError(t, z.Finish())

	archive, err := zip.NewReader(file, file.size)
	require.NoError(t, err)
	require.Len(t, archive.File, 3)
	assert.EqualValues(t, int64(size), archive.File[0].UncompressedSize64)
	assert.True(t, archive.File[1].Mode().IsDir())
	assert.Equal(t, "last", read(t, archive.File[2]))
}

func TestAnAbortedZIPDoesNotPassForTheOneInsideIt(t *testing.T) {
	var inner, out bytes.Buffer
	z := NewWriter(&inner)
	addText(t, z, "inner", "text")
	require.NoError(t, z.Finish())

	z = NewWriter(&out)
	addText(t, z, "inner.zip", inner.String())
	require.Error(t, z.Add(File{Path: "broken", Size: 9}, func(io.Writer) error { return errors.New("damaged") }))
	z.Abort()
	_, err := zip.NewReader(bytes.NewReader(out.Bytes()), int64(out.Len()))
	assert.ErrorIs(t, err, zip.ErrFormat)
}

func TestContentMustHaveItsSize(t *testing.T) {
	assert.ErrorContains(t, NewWriter(io.Discard).Add(File{Path: "short", Size: 1}, func(io.Writer) error { return nil }), "has 0 bytes")
}

func TestPaths(t *testing.T) {
	paths, seen, tag := Paths{Reserved: "note.txt"}, map[string]bool{}, regexp.MustCompile(`~[0-9a-f]{8}`)
	for _, test := range []struct {
		name string
		size int64
		want string
	}{
		{"", 1, "_~"}, {".. /x", 1, "_~/x"}, {"../x", 1, "_~/x"}, {`..\x`, 1, ".~._x"}, {"./x", 1, "_~/x"}, {"/etc/x", 1, "_~/etc/x"},
		{"12:30 100%.log", 1, "12:30 100%.log"}, {"C:x.txt", 1, "C_x~.txt"},
		{"a", 1, "a"}, {"a.txt", 1, "a.txt"}, {"a/b", 1, "a~/b"}, {"b/", 0, "b/"}, {"b/c", 1, "b/c"}, {"c/", 1, "c/_~"},
		{"d/note.txt", 1, "d/note.txt"}, {"e\x00\n", 1, "e__~"}, {"note.txt", 1, "note~.txt"},
	} {
		path := paths.Next(test.name, test.size)
		assert.Equal(t, test.want, tag.ReplaceAllString(path, "~"), "%q", test.name)
		assert.False(t, seen[path], path)
		seen[path] = true
	}
}
