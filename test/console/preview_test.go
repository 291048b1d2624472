package console

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

func picture(t *testing.T) []byte {
	drawn := image.NewRGBA(image.Rect(0, 0, 640, 400))
	for i := range 640 * 400 {
		drawn.Set(i%640, i/640, color.RGBA{uint8(i % 640 / 3), uint8(60 + i/640/3), 200, 255})
	}
	var out bytes.Buffer
	require.NoError(t, png.Encode(&out, drawn))
	return out.Bytes()
}

// silence is a WAV file of 8,000 samples a second, of a byte each.
func silence(seconds uint32) []byte {
	le, size := binary.LittleEndian, 8000*seconds
	head := append(le.AppendUint32([]byte("RIFF"), 36+size), "WAVEfmt \x10\x00\x00\x00\x01\x00\x01\x00\x40\x1f\x00\x00\x40\x1f\x00\x00\x01\x00\x08\x00data"...)
	return append(le.AppendUint32(head, size), bytes.Repeat([]byte{128}, int(size))...)
}

const document = `%PDF-1.4
1 0 obj <</Type /Catalog /Pages 2 0 R>> endobj
2 0 obj <</Type /Pages /Kids [3 0 R] /Count 1>> endobj
3 0 obj <</Type /Page /Parent 2 0 R /MediaBox [0 0 300 200] /Contents 4 0 R /Resources <</Font <</F <</Type /Font /Subtype /Type1 /BaseFont /Helvetica>>>>>>>> endobj
4 0 obj <</Length 48>> stream
BT /F 24 Tf 40 100 Td (Quarterly report) Tj ET
endstream endobj
trailer <</Root 1 0 R>>
`

func previews(t *testing.T, browser chromium, c harness.Client) {
	clip, err := os.ReadFile("testdata/clip.webm")
	require.NoError(t, err)
	for name, data := range map[string][]byte{
		"sky.png": picture(t), "clip.webm": clip, "quiet.wav": silence(600), "report.pdf": []byte(document), "random": harness.Random(1, 4096),
		"long.log": []byte("the first line\n" + strings.Repeat("é", 150_000) + "the end"),
	} {
		c.Put("media/"+name, data)
	}
	p := browser.signedIn(t, c)
	p.visit("object?name=media/sky.png")
	p.until(`document.querySelector(".stage img").naturalWidth === 640`)
	p.look("image")

	for name, second := range map[string]int{"quiet.wav": 590, "clip.webm": 8} {
		p.visit("object?name=media/" + name)
		p.until(`(window.player = document.querySelector(".stage :is(audio, video)")).readyState > 0`)
		eval[int](p, fmt.Sprint("player.currentTime = ", second))
		p.until(fmt.Sprint("!player.seeking && player.readyState > 1 && player.currentTime === ", second))
		p.look(name)
	}

	p.visit("object?name=media/report.pdf")
	harness.Eventually(t, patience, func() error {
		// The viewer gives the document a frame of its own, once it has been allowed to start.
		found, err := chromedp.CallBrowser(p.ctx, target.GetTargets, target.GetTargetsParams{})
		require.NoError(t, err)
		for _, info := range found.TargetInfos {
			if info.Type == "iframe" && strings.Contains(info.URL, "/links/report.pdf") {
				return nil
			}
		}
		return fmt.Errorf("none of %d targets is the PDF", len(found.TargetInfos))
	})
	p.look("pdf")

	p.visit("object?name=media/long.log")
	p.sees("the first line", "This is the first 256 KiB of 293 KiB")
	p.lacks("the end")
	p.lacks("\ufffd")
	p.visit("object?name=media/random")
	p.sees("No preview")
}

// storedScripts previews pages under every disguise, and then opens each preview's own address in the signed-in tab.
func storedScripts(t *testing.T, browser chromium, c harness.Client) {
	const script = `<script>top.sessionStorage.setItem("ran", "yes")</script>`
	const drawing = `<svg xmlns="http://www.w3.org/2000/svg" width="50" height="50">` + script + `</svg>`
	p := browser.blank(t) // one that may report what it has blocked
	p.do(chromedp.Navigate(c.URL))
	p.signIn(c.Key, c.Secret)
	p.sees("Sign out")
	const asText, refused = `document.querySelector("pre").innerText.includes("<script>")`, `document.querySelector("main").innerText.includes("No preview")`
	for _, test := range []struct{ name, stored, content, shown string }{
		{"page.html", "text/html", script, asText},
		{"page.xhtml", "application/xhtml+xml", drawing, asText},
		{"drawing.svg", "image/svg+xml", drawing, `document.querySelector(".stage img").naturalWidth === 50`},
		{"lie.png", "text/html", script, refused},
		{"lie.html", "video/mp4", script, refused},
		{"lie.pdf", "text/html", script, `document.querySelector(".stage iframe").contentDocument?.URL !== "about:blank"`},
	} {
		c.Put("scripts/"+test.name, []byte(test.content), "Content-Type", test.stored, "Content-Disposition", "inline")
		p.visit("object?name=scripts/" + test.name)
		p.until(test.shown)
		if address := eval[string](p, `document.querySelector(".stage [src]")?.src ?? ""`); address != "" {
			p.do(chromedp.Navigate(address))
			// A PDF is never the page: the browser makes one of its own around its viewer.
			assert.True(t, eval[bool](p, `origin === "null" || document.contentType === "application/pdf"`), test.name)
			p.do(chromedp.Navigate(c.URL))
			p.sees("Sign out")
		}
		assert.False(t, eval[bool](p, `"ran" in sessionStorage`), test.name)
	}
}
