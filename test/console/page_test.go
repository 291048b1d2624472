package console

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string always encodes
	return string(quoted)
}

func try[T any](p tab, script string) (T, error) {
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
}

func eval[T any](p tab, script string) T {
	p.t.Helper()
	value, err := try[T](p, script)
	require.NoError(p.t, err)
	return value
}

// until waits for a script to give something true.
func (p tab) until(script string) {
	p.t.Helper()
	harness.Eventually(p.t, patience, func() error {
		if ok, err := try[bool](p, "Boolean("+script+")"); !ok {
			text, _ := try[string](p, "document.body.innerText") // only to explain the failure
			return fmt.Errorf("%s does not hold (%w) on a page that says:\n%s", script, err, text)
		}
		return nil
	})
}

// A dialog that is closed and still there has yet to have its screen drawn again.
const settled = `!document.querySelector("[aria-busy], dialog:not([open])")`

// sees also takes a notice that has already gone.
func (p tab) sees(texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		p.until(settled + ` && (document.body.innerText + window.noticed).replaceAll("\u00a0", " ").replace(/\n+/g, " ").includes(` + quote(text) + ")")
	}
}

func (p tab) lacks(text string) {
	p.t.Helper()
	p.until(settled + " && !document.body.innerText.includes(" + quote(text) + ")")
}

// control is a script for the link, button or field of that name, in the dialog if one is open.
func control(name string) string {
	return `[...(document.querySelector("dialog[open]") ?? document).querySelectorAll("a, button, input, select, textarea, summary")].find((e) => e.checkVisibility() &&
		(e.ariaLabel ?? e.closest("label")?.innerText.trim().split("\n")[0] ?? e.textContent) === ` + quote(name) + ")"
}

// click presses the mouse on each control in turn, once it is there and nothing covers it.
func (p tab) click(names ...string) {
	p.t.Helper()
	for _, name := range names {
		p.until(settled + ` && ((e) => {
			e.scrollIntoView({block: "center"});
			const box = e.getClientRects()[0];
			window.spot = [box.x + box.width / 2, box.y + box.height / 2];
			window.followed = !e.hash || new Promise((changed) => addEventListener("hashchange", () => changed(true)));
			return e.contains(document.elementFromPoint(...spot));
		})(` + control(name) + ")")
		spot := eval[[2]float64](p, "spot")
		p.do(chromedp.MouseClickXY(spot[0], spot[1]))
		eval[bool](p, "followed")
	}
}

func (p tab) fill(name, value string) {
	p.t.Helper()
	p.until(`((e) => ((e.value = ` + quote(value) + `), e.dispatchEvent(new Event("change"))))(` + control(name) + ")")
}

// choose fills fields, given as each name and its value.
func (p tab) choose(pairs ...string) {
	p.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		p.fill(pair[0], pair[1])
	}
}

// offers checks the screens that the menu has.
func (p tab) offers(screens ...string) {
	p.t.Helper()
	assert.Equal(p.t, screens, eval[[]string](p, `[...document.querySelectorAll(".masthead nav a")].map((a) => a.innerText)`))
}

// press reaches each control in turn with Tab, and presses a key on it.
func (p tab) press(key string, names ...string) {
	p.t.Helper()
	for _, name := range names {
		p.tabTo(name)
		p.do(chromedp.KeyEvent(key))
	}
}

func (p tab) value(name string) string {
	p.t.Helper()
	p.until(control(name))
	return eval[string](p, control(name)+".value")
}

// tabTo presses Tab until a control has the focus.
func (p tab) tabTo(name string) {
	p.t.Helper()
	p.until(settled + " && " + control(name))
	for presses := 0; !eval[bool](p, "document.activeElement === "+control(name)); presses++ {
		require.Less(p.t, presses, 60, "Tab does not reach %q", name)
		p.do(chromedp.KeyEvent(kb.Tab))
	}
}

func (p tab) visit(screen string) {
	p.t.Helper()
	eval[bool](p, `new Promise((changed) => {
		addEventListener("hashchange", () => changed(true));
		location.hash = `+quote("#/"+screen)+`;
	})`)
	p.until(settled)
}

func (p tab) signIn(key, secret string) {
	p.t.Helper()
	p.fill("Access key", key)
	p.fill("Secret key", secret)
	p.click("Sign in")
}

// look checks that the screen fits a phone and a desktop, and follows the system's light or dark.
func (p tab) look(name string) {
	p.t.Helper()
	for _, view := range []struct {
		width  int64
		scheme string
	}{{360, "dark"}, {1280, "light"}} {
		_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: view.scheme}},
		})
		require.NoError(p.t, err)
		p.do(chromedp.EmulateViewport(view.width, 900))
		assert.Empty(p.t, eval[[]string](p, `[...document.querySelectorAll("html, .card, dialog")]
			.filter((e) => e.scrollWidth > e.clientWidth + 1).map((e) => e.innerText)`), "%s overflows at %d pixels", name, view.width)
		assert.Empty(p.t, eval[[]string](p, `[...document.querySelectorAll("a, button, input, select, textarea")]
			.filter((e) => e.checkVisibility() && (e.tabIndex < 0 || !(e.ariaLabel || e.textContent || e.labels?.length))).map((e) => e.outerHTML)`),
			"%s has controls that Tab skips, or that have no name", name)
		brightness := eval[int](p, `Number(getComputedStyle(document.body).backgroundColor.match(/\d+/)[0])`)
		assert.Equal(p.t, view.scheme == "dark", brightness < 128, "%s in %s", name, view.scheme)
		if dir := os.Getenv("TEST_SCREENSHOTS"); dir != "" {
			picture, err := chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
			require.NoError(p.t, err)
			require.NoError(p.t, os.WriteFile(filepath.Join(dir, name+"-"+view.scheme+".png"), picture, 0o644))
		}
	}
}
