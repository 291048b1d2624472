// Package console holds the web console's files. The console is a client of the native API, with no rights of its own.
package console

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"embed"
	"fmt"
	"net/http"
	"path"
	"time"

	"doss/common"
)

//go:embed index.html
var page []byte

//go:embed assets
var assets embed.FS

// policy admits scripts by a nonce, which a module hands on to its imports, because 'self' would admit uploaded objects.
// Trusted Types with no policy makes innerHTML and its kin throw.
// A frame shows a PDF, or takes the reply to the form that asks for a ZIP.
const policy = "default-src 'none'; script-src 'nonce-%s'; style-src 'self'; img-src 'self'; media-src 'self'; frame-src 'self'; connect-src 'self'; " +
	"worker-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Page sends the console's one page.
func Page(w http.ResponseWriter) error {
	nonce, header := rand.Text(), w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", fmt.Sprintf(policy, nonce))
	header.Set("X-Frame-Options", "DENY")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Referrer-Policy", "same-origin")
	header.Set("Cache-Control", "no-store")
	_, err := w.Write(bytes.Replace(page, []byte("{{nonce}}"), []byte(nonce), 1))
	return err
}

// File sends one of the files that the page loads.
func File(w http.ResponseWriter, r *http.Request, name string) error {
	data, err := assets.ReadFile("assets/" + name)
	if err != nil {
		return common.NotFound.Errorf("the console has no file %.80q: it is at /", name)
	}
	// Not from the system's table, which on Windows may call a script plain text.
	types := map[string]string{".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".svg": "image/svg+xml"}
	w.Header().Set("Content-Type", types[path.Ext(name)])
	w.Header().Set("ETag", `"`+common.Hash(sha256.Sum256(data)).Hex()[:32]+`"`)
	w.Header().Set("Cache-Control", "no-cache")
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(data))
	return nil
}
