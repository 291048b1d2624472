package console

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

func TestConsole(t *testing.T) {
	t.Parallel()
	s, browser := harness.Up(t, harness.Options{Env: []string{harness.WithKey(0), "DOSS_TRUSTED_PROXIES=127.0.0.1"}}), launch(t)
	for _, test := range []struct {
		name string
		run  func(*testing.T, chromium, harness.Client)
	}{
		{"signing in", signingIn}, {"uploading", uploading}, {"paging", paging}, {"versions", versions}, {"odd names", oddNames},
		{"keyboard", keyboard}, {"keys", keys}, {"policies", policies}, {"previews", previews}, {"stored scripts", storedScripts},
		{"selecting", selecting}, {"searching", searching}, {"resuming", resuming}, {"digests", digests}, {"bucket rules", bucketRules}, {"identities", identities},
		{"protection", protection},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(t, browser, s.For(t)) })
	}
	t.Run("buckets", func(t *testing.T) { buckets(t, browser, s) })
	t.Run("a customer's key", func(t *testing.T) { customerKey(t, browser, s.For(t), s.S3URL) })
	t.Run("origins", func(t *testing.T) { origins(t, browser, s.For(t), s.S3URL) })
}

func write(t *testing.T, path string, data []byte) string {
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
	require.NoError(t, os.WriteFile(path, data, 0o644))
	return path
}

func (p tab) drop(paths ...string) {
	for _, step := range []input.DispatchDragEventType{input.DispatchDragEventTypeDragEnter, input.DispatchDragEventTypeDragOver, input.DispatchDragEventTypeDrop} {
		data := &input.DragData{Items: []*input.DragDataItem{}, Files: paths, DragOperationsMask: 1}
		_, err := chromedp.Call(p.ctx, input.DispatchDragEvent, input.DispatchDragEventParams{Type: step, X: 400, Y: 300, Data: data})
		require.NoError(p.t, err)
	}
}

func (p tab) pick(paths ...string) {
	p.do(chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), paths))
}

// throttle limits uploads to some bytes a second, or with -1 lifts the limit.
func (p tab) throttle(rate float64) {
	_, err := chromedp.Call(p.ctx, network.EmulateNetworkConditionsByRule, network.EmulateNetworkConditionsByRuleParams{
		MatchedNetworkConditions: []*network.Conditions{{UploadThroughput: rate, DownloadThroughput: -1}},
	})
	require.NoError(p.t, err)
}

func uploading(t *testing.T, browser chromium, c harness.Client) {
	dir, big := t.TempDir(), harness.Random(1, 5<<20)
	p := browser.signedIn(t, c)
	p.visit("objects?prefix=up/")
	p.sees("Nothing here yet")
	p.look("empty")

	p.throttle(100_000)
	write(t, dir+"/tree/deep/ü #1.txt", []byte("deep"))
	p.drop(write(t, dir+"/big.bin", big), dir+"/tree", write(t, dir+"/empty", nil))
	p.until(`[...document.querySelectorAll(".tray progress")].some((bar) => bar.value > 0 && bar.value < 1)`)
	p.look("uploading")
	p.throttle(-1)
	p.sees("Uploaded 3 files", "tree/")
	assert.NoError(t, c.Has("up/big.bin", big))
	assert.NoError(t, c.Has("up/tree/deep/ü #1.txt", []byte("deep")))
	assert.NoError(t, c.Has("up/empty", nil))
	p.click("Download up/big.bin")
	name, data := p.downloaded()
	assert.Equal(t, "big.bin", name)
	assert.Equal(t, harness.Hash(big), harness.Hash(data))

	// Where no version would be kept, it asks first.
	c.Want(201, put, "/buckets/plain", nil)
	c.Want(200, put, "/objects/note?bucket=plain", []byte("old"))
	p.visit("objects?bucket=plain")
	p.pick(write(t, dir+"/note", []byte("new")))
	p.sees("That name is taken")
	assert.Equal(t, "old", string(c.Want(200, get, "/objects/note?bucket=plain", nil).Body))
	p.click("Replace")
	p.sees("Uploaded 1 file")
	assert.Equal(t, "new", string(c.Want(200, get, "/objects/note?bucket=plain", nil).Body))

	p.pick(write(t, dir+"/note", []byte("newer")), write(t, dir+"/memo", nil))
	p.sees("Uploaded 1 of 2 files", "That name is taken") // until then the button moves
	p.click("Replace")
	p.sees("Uploaded 2 files")
	p.pick(write(t, dir+"/memo", []byte("memo")), write(t, dir+"/note", []byte("newest")))
	p.click("Replace all")
	p.sees("Uploaded 2 files")
	assert.Equal(t, "memo", string(c.Want(200, get, "/objects/memo?bucket=plain", nil).Body))

	p.visit("objects?prefix=" + strings.Repeat("x", 1022) + "/")
	p.pick(dir + "/note")
	p.sees("the limit is 1024", "Try again")
}

func paging(t *testing.T, browser chromium, c harness.Client) {
	var operations []string
	for i := range 205 {
		operations = append(operations, fmt.Sprintf(`{"op": "put", "name": "many/n%03d"}`, i))
	}
	c.Want(200, post, "/transactions", []byte(`{"operations": [`+strings.Join(operations, ",")+"]}"))
	c.Want(204, del, "/objects/many/n099", nil) // so that a page of versions ends between two of one name
	p := browser.signedIn(t, c)
	shows := func(first, last string, rows int) {
		t.Helper()
		p.until(fmt.Sprintf(`((rows) => rows[0].innerText === %q && rows.at(-1).innerText === %q && rows.length === %d)([...document.querySelectorAll(".entry")])`, first, last, rows))
	}
	p.click("Objects", "many/")
	shows("n000", "n100", 100)
	p.click("Next")
	shows("n101", "n200", 100)
	p.click("Next")
	shows("n201", "n204", 4)
	p.click("n203")
	p.sees("1 version")
	eval[bool](p, "history.back(), true")
	shows("n201", "n204", 4)
	p.sees("Page 3")
	p.until("document.activeElement === " + control("n203"))
	p.click("Previous")
	shows("n101", "n200", 100)
	p.click("Show deleted")
	shows("n000", "n099", 100)
	p.click("Next")
	shows("n100", "n198", 99)
	p.fill("How to search", "start")
	p.click("Search")
	p.do(chromedp.KeyEvent("n20" + kb.Enter))
	shows("n200", "n204", 5)
	p.visit("objects?bucket=absent")
	p.sees("could not be loaded", "absent")
	p.look("error")
}

func versions(t *testing.T, browser chromium, c harness.Client) {
	c.Put("docs/plan.txt", []byte("first"))
	c.Put("docs/plan.txt", []byte("second"))
	p := browser.signedIn(t, c)
	p.click("Objects", "docs/", "plan.txt")
	p.sees("2 versions", "can lose 2 more shards", "Parity 2")
	for _, shard := range harness.Decode[wire.Location](t, c.Want(200, get, "/locate/docs/plan.txt", nil)).Chunks[0].Shards {
		p.sees(shard.Address)
	}
	p.look("object")
	p.click("Restore version 1")
	p.sees("3 versions")
	assert.NoError(t, c.Has("docs/plan.txt", []byte("first")))

	p.click("Share docs/plan.txt, version 2")
	p.fill("Expires after", "1h")
	p.click("Create link")
	link := p.value("Link")
	assert.Equal(t, "second", string(c.As("", "").At(link).Want(200, get, "", nil).Body))
	p.look("link")

	p.click("Done", "Delete", "Delete")
	p.sees("4 versions")
	c.Want(404, get, "/objects/docs/plan.txt", nil)
	p.click("docs")
	p.sees("Nothing here yet")
	p.click("Show deleted", "plan.txt", "Restore")
	p.sees("5 versions")
	assert.NoError(t, c.Has("docs/plan.txt", []byte("first")))
	p.click("Erase version 2", "Erase")
	p.sees("4 versions")
	c.Want(404, get, "/objects/docs/plan.txt?version=2", nil)

	c.Want(200, put, "/buckets/default", []byte(`{"versioning": "suspended"}`))
	defer c.Want(200, put, "/buckets/default", []byte(`{"versioning": "enabled"}`))
	p.click("docs", "plan.txt", "Restore version 1")
	p.sees("may be gone for good")
	p.click("Replace")
	p.sees("Restored, as version 6")
}

func oddNames(t *testing.T, browser chromium, c harness.Client) {
	c.Want(201, put, "/buckets/odd", []byte(`{"versioning": "enabled"}`))
	const markup = `<img src=x onerror="window.ran=1">`
	// Each name, and what to click to reach it. "b" and "a/b" are what a tidied path would reach.
	ways := map[string][]string{
		".": {"."}, "..": {".."}, "-": {"-"}, "b": {"b"}, "a/b": {"a/", "b"}, "a/../b": {"a/", "../", "b"}, "a//b": {"a/", "/", "b"},
		"a/": {"a/", "a/"}, markup: {markup}, "%2e ?#&+=\\": {"%2e ?#&+=\\"}, "line\nfeed\u202e": {`line\u000afeed\u202e`},
	}
	path := func(name string) string { return "/objects/" + url.PathEscape(name) + "?bucket=odd" }
	for name := range ways {
		c.Want(200, put, path(name), []byte(name))
	}
	p := browser.signedIn(t, c)
	for name, way := range ways {
		p.visit("objects?bucket=odd")
		p.click(way...)
		p.click("Download")
		_, data := p.downloaded()
		assert.Equal(t, name, string(data))
	}
	p.visit("objects?bucket=odd")
	p.look("objects")
	assert.False(t, eval[bool](p, `"ran" in window || document.querySelector("main img") !== null`))

	// The number follows the word, which is to its left, and the extension comes last, at the right.
	c.Want(200, put, path("تقرير 2024.pdf"), nil)
	p.do(chromedp.Reload())
	p.until(control("تقرير 2024.pdf"))
	assert.IsIncreasing(t, eval[[]float64](p, `["2024", "تقرير", ".pdf"].map((part) => {
		const texts = document.createTreeWalker(`+control("تقرير 2024.pdf")+`, NodeFilter.SHOW_TEXT), range = new Range();
		while (!texts.nextNode().data.includes(part));
		range.setStart(texts.currentNode, texts.currentNode.data.indexOf(part));
		range.setEnd(texts.currentNode, range.startOffset + part.length);
		return range.getBoundingClientRect().x;
	})`))

	p.click("a/", "../")
	p.lacks("../")
	p.pick(write(t, t.TempDir()+"/c", []byte("c")))
	p.sees("Uploaded 1 file")
	c.Want(200, get, path("a/../c"), nil)
	p.click("b", "Delete", "Delete")
	p.sees("deleted")
	c.Want(404, get, path("a/../b"), nil)
	c.Want(200, get, path("b"), nil)
}

func keyboard(t *testing.T, browser chromium, c harness.Client) {
	c.Put("typed/file", []byte("typed"))
	p := browser.open(t, c.URL)
	p.until("document.activeElement === " + control("Access key"))
	p.do(chromedp.KeyEvent(c.Key + kb.Tab + c.Secret + kb.Enter))
	// The first screen redraws itself, which must not take the focus away.
	p.tabTo("Scrub now")
	p.do(chromedp.KeyEvent(kb.Enter))
	p.sees("checked, no damage")
	p.lacks("Running:")
	assert.Equal(t, "Scrub now", eval[string](p, "document.activeElement.innerText"))
	p.press(kb.Enter, "Objects", "typed/", "Share typed/file")
	p.sees("Share by link")
	p.do(chromedp.KeyEvent(kb.Escape))
	p.until(`!document.querySelector("dialog") && document.activeElement === ` + control("Share typed/file"))
	p.press(kb.ArrowDown+" "+kb.Enter, "Select all that are shown")
	p.until("document.activeElement === " + control("Download"))
	p.press(kb.Enter, "Rename")
	p.until("document.activeElement === " + control("New name"))
	p.do(chromedp.KeyEvent(kb.End + "2" + kb.Enter))
	p.until(control("file2") + " && document.activeElement === " + control("Select all that are shown"))
	assert.NoError(t, c.Has("typed/file2", []byte("typed")))
	p.press(kb.Enter, "Sign out")
	p.sees("Sign in to Doss")
}
