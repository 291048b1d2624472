// Package console drives the web console in headless Chromium. With TEST_SCREENSHOTS=DIR it keeps pictures of the screens.
package console

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

const (
	get, put, post, del = http.MethodGet, http.MethodPut, http.MethodPost, http.MethodDelete

	patience = time.Minute
)

// chromium is a browser, and the folder that it downloads to.
type chromium struct {
	ctx       context.Context
	downloads string
}

func launch(t *testing.T) chromium {
	program := ""
	for _, name := range []string{"google-chrome", "chromium-browser", "chromium"} {
		if path, err := exec.LookPath(name); err == nil {
			program = path
		}
	}
	if program == "" {
		harness.Missing(t, "Chromium")
	}
	downloads := t.TempDir()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program), chromedp.DisableGPU, chromedp.WindowSize(1280, 900), chromedp.StartTimeout(patience),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, cancel := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	_, err := chromedp.CallBrowser(ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{
		Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: downloads,
	})
	require.NoError(t, err)
	return chromium{ctx, downloads}
}

// tab is a page, used as a person would: by what it says.
type tab struct {
	chromium
	t   *testing.T
	url string
}

func (c chromium) blank(t *testing.T) tab {
	ctx, cancel := chromedp.NewContext(c.ctx)
	t.Cleanup(cancel)
	require.NoError(t, chromedp.Do(ctx))
	return tab{chromium: chromium{ctx, c.downloads}, t: t}
}

// open shows the console. The test fails if the page throws, breaks its policy, loads anything from elsewhere,
// or gets a reply that would have the browser ask for a password.
func (c chromium) open(t *testing.T, url string) tab {
	p := c.blank(t)
	p.url = url
	var mu sync.Mutex
	var faults []string
	require.NoError(t, chromedp.Listen(p.ctx, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch e := event.(type) {
		case *runtime.EventExceptionThrown:
			faults = append(faults, fmt.Sprint(e.ExceptionDetails.Text, e.ExceptionDetails.Exception))
		case *log.EventEntryAdded:
			if e.Entry.Source == log.EntrySourceSecurity {
				faults = append(faults, e.Entry.Text)
			}
		case *network.EventRequestWillBeSent:
			// The browser's own controls have their icons in data URLs, and its PDF viewer is an extension.
			if scheme, _, _ := strings.Cut(e.Request.URL, ":"); !strings.HasPrefix(e.Request.URL, url+"/") && scheme != "data" && scheme != "chrome-extension" {
				faults = append(faults, "a request to "+e.Request.URL)
			}
		case *network.EventResponseReceivedExtraInfo:
			if headers := fmt.Sprint(e.Headers); strings.Contains(headers, "Basic realm") || strings.Contains(headers, "Set-Cookie") {
				faults = append(faults, "a reply with "+headers)
			}
		}
	}))
	t.Cleanup(func() {
		mu.Lock()
		defer mu.Unlock()
		assert.Empty(t, faults)
	})
	p.do(chromedp.Navigate(url))
	return p
}

func (c chromium) signedIn(t *testing.T, as harness.Client) tab {
	t.Helper()
	p := c.open(t, as.URL)
	p.signIn(as.Key, as.Secret)
	p.sees("Sign out")
	eval[bool](p, `new MutationObserver((changes) => (window.noticed += changes.flatMap((change) => [...change.addedNodes]).map((node) => node.textContent)))
		.observe(document.getElementById("notices"), {childList: true}), true`)
	return p
}

func (p tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	require.NoError(p.t, chromedp.Do(ctx, steps...))
}

// downloaded waits for the one file that the browser has saved, and takes it away.
func (p tab) downloaded() (name string, data []byte) {
	p.t.Helper()
	harness.Eventually(p.t, patience, func() error {
		files, err := os.ReadDir(p.downloads)
		if len(files) != 1 || strings.HasSuffix(files[0].Name(), ".crdownload") || strings.HasPrefix(files[0].Name(), ".") {
			return fmt.Errorf("the downloads are %v: %w", files, err)
		}
		name = files[0].Name()
		return nil
	})
	data, err := os.ReadFile(filepath.Join(p.downloads, name))
	require.NoError(p.t, err)
	require.NoError(p.t, os.Remove(filepath.Join(p.downloads, name)))
	return name, data
}
