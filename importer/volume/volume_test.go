package volume

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"
	"github.com/stretchr/testify/require"
	"github.com/tinylib/msgp/msgp"

	"doss/common"
	"doss/importer/source"
)

func archive(t testing.TB, name string) fs.FS {
	files, err := zip.OpenReader("../../test/minio/testdata/" + name + ".zip")
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, files.Close()) })
	return files
}

// four returns the directory of a volume of four drives, and that volume without some of them.
func four(t *testing.T, without ...int) (string, *Volume) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, archive(t, "four")))
	return dir, reopen(t, dir, without...)
}

func reopen(t *testing.T, dir string, without ...int) *Volume {
	var drives []string
	for n := 4; n >= 1; n-- {
		if !slices.Contains(without, n) {
			drives = append(drives, fmt.Sprintf("%s/d%d", dir, n))
		}
	}
	v, err := Open(drives)
	require.NoError(t, err)
	return v
}

// contents has the names in the order of the walk, and a hash of each one's content.
func contents(t *testing.T, v *Volume) (names []string, hashes []uint64) {
	for object, err := range v.Walk(t.Context(), "plain") {
		require.NoError(t, err)
		if object.Name == "described" {
			continue // it has reduced redundancy, at 3+1
		}
		versions, err := object.Versions()
		require.NoError(t, err)
		for _, version := range versions {
			require.NoError(t, version.Loss)
			_, content, err := version.Fetch(t.Context())
			require.NoError(t, err)
			hash := xxhash.New()
			_, err = io.Copy(hash, content)
			require.NoError(t, errors.Join(err, content.Close()))
			names, hashes = append(names, object.Name), append(hashes, hash.Sum64())
		}
	}
	return names, hashes
}

func TestAnyTwoDrivesOfFourGiveEverything(t *testing.T) {
	dir, whole := four(t)
	names, hashes := contents(t, whole)
	require.Len(t, names, 16)
	require.True(t, slices.IsSorted(names), names)
	require.Equal(t, 1, whole.countPools(t.Context()))
	for a := 1; a < 4; a++ {
		for b := a + 1; b <= 4; b++ {
			v := reopen(t, dir, a, b)
			require.Empty(t, v.Gaps(t.Context()))
			_, got := contents(t, v)
			require.Equal(t, hashes, got)
		}
	}
}

func TestWhatOnlySomeDrivesHave(t *testing.T) {
	dir, v := four(t)
	for n := 2; n <= 4; n++ {
		require.NoError(t, os.Remove(fmt.Sprintf("%s/d%d/plain/a/xl.meta", dir, n)))
		require.NoError(t, os.WriteFile(fmt.Sprintf("%s/d%d/plain/zero/xl.meta", dir, n), []byte("XL2 "), 0o600))
	}
	versions, err := v.Versions(t.Context(), "plain", "a")
	require.NoError(t, err)
	require.Empty(t, versions, "a deletion that one drive missed")

	versions, err = reopen(t, dir, 3, 4).Versions(t.Context(), "plain", "a")
	require.NoError(t, err)
	require.ErrorContains(t, versions[0].Loss, "only 1 drives have it")

	_, err = v.Versions(t.Context(), "plain", "zero")
	require.True(t, source.IsLoss(err))
	versions, err = v.Versions(t.Context(), "empty", "../plain/blocks")
	require.NoError(t, err)
	require.Empty(t, versions)
}

// wrap makes an xl.meta with a good checksum, which a fuzzer would never find.
func wrap(records, inline []byte) []byte {
	file := msgp.AppendBytes([]byte("XL2 \x01\x00\x03\x00"), records)
	return append(binary.BigEndian.AppendUint32(append(file, 0xce), uint32(xxhash.Sum64(records))), inline...)
}

// FuzzMeta reads every version of an xl.meta to its end. That must fail or give the stated size, in bounded memory.
func FuzzMeta(f *testing.F) {
	for _, name := range []string{"one", "lossy"} {
		files := archive(f, name)
		require.NoError(f, fs.WalkDir(files, ".", func(path string, _ fs.DirEntry, err error) error {
			if data, _ := fs.ReadFile(files, path); strings.HasSuffix(path, "/"+metaFile) && len(data) < 4*common.KiB {
				records, rest, err := msgp.ReadBytesZC(data[8:])
				f.Add(records, rest[5:])
				return err
			}
			return err
		}))
	}
	f.Add([]byte("\x03\x02\xce\x00\x01\x00\x00"), []byte("\x01\xdf\xff\xff\xff\xff"))
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, records, inline []byte) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, _ = readMeta(io.NewSectionReader(bytes.NewReader(records), 0, int64(len(records))))
		require.NoError(t, os.WriteFile(filepath.Join(dir, metaFile), wrap(records, inline), 0o600))
		versions, err := (&set{ids: []string{"only"}, drives: []drive{{dir: dir}}}).versions(".")
		require.True(t, err == nil || source.IsLoss(err))
		for _, v := range versions {
			if v.Fetch != nil {
				_, content, err := v.Fetch(t.Context())
				require.NoError(t, err)
				n, err := io.Copy(io.Discard, content)
				require.True(t, source.IsLoss(err) || err == nil && n == v.Size, "%d of %d bytes: %v", n, v.Size, err)
				require.NoError(t, content.Close())
			}
		}
		runtime.ReadMemStats(&after)
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64((1+len(versions))*3*maxBlock+256*len(records)))
	})
}
