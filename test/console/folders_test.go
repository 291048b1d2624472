package console

import (
	"archive/zip"
	"bytes"
	"fmt"
	"strconv"
	"testing"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

// copies makes objects named 00000 and onwards under a prefix.
func copies(c harness.Client, from, prefix string, n int) {
	for first := 0; first < n; first += 1000 {
		var many wire.Transaction
		for i := first; i < min(first+1000, n); i++ {
			many.Operations = append(many.Operations, wire.Operation{Op: "copy", From: from, Name: fmt.Sprintf("%s%05d", prefix, i)})
		}
		harness.WantJSON(c, 200, post, "/transactions", many)
	}
}

func (p tab) zipped() (name string, paths []string) {
	p.t.Helper()
	name, data := p.downloaded()
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	require.NoError(p.t, err)
	for _, file := range archive.File {
		paths = append(paths, file.Name)
	}
	return name, paths
}

func selecting(t *testing.T, browser chromium, c harness.Client) {
	for _, name := range []string{"a.txt", "b.jpg", "c.mp4", "old/kept"} {
		c.Put("work/"+name, []byte(name))
	}
	copies(c, "work/a.txt", "work/old/deep/", 260)
	under := func(prefix string) int {
		return len(harness.Decode[wire.Page](t, c.Want(200, get, "/objects/?prefix="+prefix, nil)).Objects)
	}
	p := browser.signedIn(t, c)
	p.visit("objects?prefix=work/")
	p.click("New folder")
	p.fill("Name", "fresh")
	p.click("Create")
	p.sees("Nothing here yet")
	p.click("work", "Select work/fresh/", "Select work/a.txt", "Select work/c.mp4")
	p.sees("3 selected")
	p.look("selection")
	p.click("Download")
	name, paths := p.zipped()
	assert.Equal(t, "work.zip", name)
	assert.Equal(t, []string{"a.txt", "c.mp4", "fresh/"}, paths)

	// What has the new name already stays, and so does what would have replaced it.
	c.Put("work/new/kept", []byte("in the way"))
	p.click("Clear the selection", "Select work/old/", "Rename")
	p.fill("New name", "work/old/inside")
	p.click("Rename")
	p.sees("A folder cannot take the name")
	p.fill("New name", "work/new")
	p.click("Rename")
	p.sees("Renamed 260 objects, but not 1", "work/old/kept")
	p.look("refusals")
	p.click("Done")
	assert.NoError(t, c.Has("work/new/kept", []byte("in the way")))
	assert.Equal(t, []int{1, 261}, []int{under("work/old/"), under("work/new/")})

	p.sees("new/")
	p.click("Select all that are shown", "Delete")
	p.sees("3 objects and everything in 3 folders")
	p.click("Delete")
	p.sees("Deleted 266 objects", "Nothing here yet")
	assert.Zero(t, under("work/"))
	p.click("Show deleted")
	p.click("Select work/new/", "Select work/b.jpg", "Restore", "Restore")
	p.sees("Restored 262 objects")
	p.lacks("selected")
	assert.Equal(t, 262, under("work/"))
	p.click("Download work/new/ as a ZIP")
	name, paths = p.zipped()
	assert.Equal(t, "new.zip", name)
	assert.Len(t, paths, 261)

	// A refusal of the download itself is shown, and does not take the console's place.
	eval[bool](p, `const { submit } = HTMLFormElement.prototype;
		HTMLFormElement.prototype.submit = function () { this.token.value += "x", submit.call(this) }; true`)
	p.click("Download all")
	p.sees("The ZIP could not be made: the download is not valid", "Sign out")
}

func searching(t *testing.T, browser chromium, c harness.Client) {
	c.Put("big/small", []byte("x"))
	c.Put("big/sub/Needle", []byte("xx"))
	c.Put("big/the largest needle", []byte("xxx"))
	copies(c, "big/small", "big/", 10_000)
	const entries = `[...document.querySelectorAll(".entry")].map((e) => e.innerText)`
	p := browser.signedIn(t, c)
	p.visit("objects?prefix=big/")

	// The second request waits, and then fails.
	eval[bool](p, `window.reach = fetch, window.fetch = (url, options) => /search.*after=/.test(url) ? new Promise((_, fail) => (window.fail = fail)) : reach(url, options), true`)
	p.click("Sort by size")
	p.sees("Sorted only the first 10,000 names", "Stop")
	p.look("sorting")
	eval[bool](p, `window.fetch = reach, fail(), true`)
	p.sees("The server did not answer", "Sorted only the first 10,000 names")
	p.click("Read the rest")
	p.sees("Sorted all 10,003 names. The first 500 are shown.")
	assert.Equal(t, []string{"the largest needle", "00000"}, eval[[]string](p, entries+".slice(0, 2)"))

	p.click("Search")
	p.do(chromedp.KeyEvent("NEEDLE" + kb.Enter))
	p.sees("Found 2 among all 10,003 names")
	assert.Equal(t, []string{"the largest needle", "sub/Needle"}, eval[[]string](p, entries))
	p.look("search")
}

// resuming closes the page in the middle of a folder's upload, and gives it the folder again.
func resuming(t *testing.T, browser chromium, c harness.Client) {
	dir, big := t.TempDir()+"/album", harness.Random(2, 6<<20)
	write(t, dir+"/film", big)
	write(t, dir+"/notes/small", []byte("small"))
	p := browser.signedIn(t, c)
	pickFolder := func() { p.do(chromedp.SetUploadFiles(chromedp.CSS("input[webkitdirectory]"), []string{dir})) }
	require.NoError(t, chromedp.Listen(p.ctx, func(event any) {
		if _, ok := event.(*page.EventJavascriptDialogOpening); ok {
			go chromedp.Call(p.ctx, page.HandleJavaScriptDialog, page.HandleJavaScriptDialogParams{Accept: true}) //nolint:errcheck // the reload would hang
		}
	}))
	p.visit("objects?prefix=resumed/")
	// Only the first 2 MiB of the large file get through, and its request never ends.
	eval[bool](p, `const { send } = XMLHttpRequest.prototype;
		XMLHttpRequest.prototype.send = function (blob) {
			if (blob.size > 1 << 20) [blob, this.onload] = [blob.slice(0, 2 << 20), () => (window.stalled = true)];
			send.call(this, blob);
		}; true`)
	pickFolder()
	p.until("window.stalled")
	p.sees("Uploaded 1 of 2 files")
	p.do(chromedp.Reload())
	p.sees("An upload into this folder was interrupted")
	p.look("interrupted")

	// This time the first try breaks, and the console tries again by itself.
	eval[bool](p, `const { send } = XMLHttpRequest.prototype;
		window.sizes = [];
		XMLHttpRequest.prototype.send = function (blob) { sizes.push(blob.size) === 1 ? this.onerror() : send.call(this, blob) }; true`)
	pickFolder()
	p.sees("Uploaded 2 files", "1 already there")
	assert.Equal(t, []int{4 << 20, 4 << 20}, eval[[]int](p, "sizes"))
	assert.NoError(t, c.Has("resumed/album/film", big))
	assert.Len(t, harness.Decode[[]wire.Version](t, c.Want(200, get, "/versions/resumed/album/notes/small", nil)), 1)
	p.lacks("interrupted")
	assert.Zero(t, eval[int](p, "localStorage.length"))
}

// digests uploads files whose sizes lie around the edges of SHA-256's padding. The server refuses a wrong digest.
func digests(t *testing.T, browser chromium, c harness.Client) {
	dir := t.TempDir()
	var files []string
	for _, size := range []int{0, 1, 55, 56, 63, 64, 65, 2<<20 - 1, 2 << 20, 2<<20 + 56} {
		files = append(files, write(t, dir+"/"+strconv.Itoa(size), harness.Random(size, size)))
	}
	p := browser.signedIn(t, c)
	p.visit("objects?prefix=sizes/")
	p.pick(files...)
	p.sees("Uploaded 10 files")
}
