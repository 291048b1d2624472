package console

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

func signingIn(t *testing.T, browser chromium, c harness.Client) {
	p := browser.open(t, c.URL)
	p.signIn(c.Key, "wrong-secret")
	p.sees("The access key or its secret is wrong")
	p.look("sign-in")
	p.signIn(c.Key, c.Secret)
	p.sees("Your data is whole, but disks share a device", "0 more devices can fail", "no data survives its loss", "6 of 6 online")
	p.look("new-store")
	p.do(chromedp.Reload())
	p.sees("Your data is whole")
	const stored = `JSON.stringify([sessionStorage, localStorage, document.cookie])`
	assert.NotContains(t, eval[string](p, stored), c.Secret)
	p.click("Sign out")
	p.sees("Sign in to Doss")
	assert.Equal(t, `[{},{},""]`, eval[string](p, stored))
}

func buckets(t *testing.T, browser chromium, s *harness.Store) {
	c := s.For(t)
	find := func(name string) (found wire.Bucket) {
		for _, bucket := range harness.Decode[[]wire.Bucket](t, c.Want(200, get, "/buckets", nil)) {
			if bucket.Name == name {
				found = bucket
			}
		}
		return found
	}
	photos := func() wire.Bucket { return find("photos") }
	p := browser.signedIn(t, c)
	p.click("Buckets", "New bucket")
	for name, refusal := range map[string]string{"No Good": "is not a bucket name", "default": "exists already"} {
		p.fill("Name", name)
		p.click("Create")
		p.sees(refusal)
	}
	p.look("new-bucket")
	p.fill("Name", "photos")
	p.click("Create")
	p.sees("0 objects, 0 B")
	require.Zero(t, s.Doss("bucket", "add", "typed").Code)
	typed := find("typed")
	typed.Name, typed.Created, typed.Usage = "photos", photos().Created, photos().Usage
	assert.Equal(t, typed, photos(), "both ways to make a bucket give the same one")

	p.click("Settings: photos", "Edit: versions and quota")
	p.choose("Versioning", "enabled", "Versions to keep", "3", "Quota in GiB", "0.001")
	p.click("Save")
	p.sees("The newest 3 of each object", "0 B of 1 MiB")
	p.click("Edit: public access", "Let anyone list and read it through S3", "Save")
	p.sees("Anyone can read")
	assert.Equal(t, wire.Bucket{
		Name: "photos", Created: photos().Created, Versioning: "enabled", KeepVersions: 3, Public: true, Quota: 1073742, Usage: photos().Usage,
	}, photos())

	c.Want(200, put, "/buckets/photos", []byte(`{"quota": 1000001}`))
	c.Want(200, put, "/objects/cat?bucket=photos", harness.Random(1, 900<<10))
	c.Want(204, del, "/objects/cat?bucket=photos", nil)
	p.click("Overview", "Buckets")
	p.sees("900 KiB of 977 KiB, with 900 KiB of trash")
	p.look("buckets")
	p.click("Settings: photos", "Edit: versions and quota")
	p.fill("Versions to keep", "4")
	p.click("Save")
	p.sees("The newest 4")
	assert.EqualValues(t, 1000001, photos().Quota, "saving another setting leaves the quota as it is")
	p.click("Empty trash: photos")
	p.sees("1 deleted object")
	p.click("Empty trash")
	p.sees("Removed 2 versions", "0 B of 977 KiB")
	p.click("Delete bucket", "Delete")
	p.sees("New bucket")
	p.lacks("photos")
	assert.Zero(t, photos())
}

func keys(t *testing.T, browser chromium, c harness.Client) {
	c.Put("team/report", []byte("report"))
	c.Put("private", []byte("private"))
	admin := browser.signedIn(t, c)
	admin.click("Keys", "New key")
	admin.fill("Access key", "..")
	admin.fill("Note", "<b>A guest</b>")
	admin.fill("Prefix", "team/")
	admin.look("new-key")
	admin.click("Create")
	guest := c.As("..", admin.value("Secret key"))
	admin.click("Done")
	admin.sees("<b>A guest</b>", "read default under team/")
	admin.look("keys")

	p := browser.signedIn(t, guest)
	p.offers("Objects", "Buckets", "Check access")
	p.lacks("private")
	p.click("team/")
	p.sees("report")
	p.lacks("Upload")
	p.click("Select team/report")
	p.sees("1 selected Download")
	p.lacks("Delete")
	p.lacks("Rename")
	p.click("report")
	p.sees("can lose 2 more shards")
	p.lacks("Delete")
	p.click("Share", "Create link")
	link := c.As("", "").At(p.value("Link"))
	link.Want(200, get, "", nil)
	p.click("Done")

	admin = browser.signedIn(t, c)
	admin.click("Keys", "Revoke: ..", "Revoke")
	admin.sees("No keys but the root key")
	link.Want(403, get, "", nil)
	p.visit("buckets")
	p.sees("Sign in to Doss", "its key was revoked")
}

// policies has the console offer what the server's evaluator allows.
func policies(t *testing.T, browser chromium, c harness.Client) {
	c.Want(201, put, "/buckets/homes", []byte(`{"versioning": "enabled"}`))
	user := c.NewUser(c.NewPolicy(harness.Statement("Allow", "s3:GetObject s3:PutObject", "homes/${aws:username}/*"),
		harness.Statement("Allow", "s3:ListBucket", "homes", `"Condition":{"StringLike":{"s3:prefix":"${aws:username}/*"}}`)))
	c.In("homes").Put(user.Key+"/notes", []byte("notes"))
	c.In("homes").Put("other/diary", []byte("diary"))

	p := browser.signedIn(t, user)
	p.offers("Objects", "Buckets", "Keys", "Check access")
	p.lacks("other/")
	p.lacks("Upload")
	p.click(user.Key + "/")
	p.sees("notes", "Upload")
	p.click("notes")
	p.sees("Of the current version", "can lose 2 more shards")
	p.lacks("Delete")
	p.click("Buckets")
	p.sees("homes")
	p.lacks("Settings")
	p.click("Details: homes")
	p.sees("Versions and quota")
	p.until(`!document.querySelector("main button")`)
	p.lacks("Lifecycle")
	p.click("Keys", "New key", "Create", "Done")
	p.sees("as the user " + user.Key)
	p.look("own-keys")
}

// origins checks the walls around the console, with a key's Basic credentials cached in the browser.
func origins(t *testing.T, browser chromium, c harness.Client, s3URL string) {
	const page = `<title>inert</title><script>document.title = "ran"</script>`
	const picture = `<svg xmlns="http://www.w3.org/2000/svg"><title>inert</title><script>document.title = "ran"</script></svg>`
	c.Put("page.html", []byte(page), "Content-Type", "text/html")
	c.Put("picture.svg", []byte(picture), "Content-Type", "image/svg+xml")
	c.Put("script.js", []byte(`document.title = "ran"`), "Content-Type", "text/javascript")
	c.Put("deleted", []byte("x"))
	c.Want(204, del, "/objects/deleted", nil)

	p := browser.blank(t)
	p.do(chromedp.Navigate(strings.Replace(c.URL, "//", "//"+c.Key+":"+c.Secret+"@", 1) + "/whoami"))
	for _, name := range []string{"page.html", "picture.svg"} {
		p.do(chromedp.Navigate(c.URL + "/objects/" + name))
		assert.Equal(t, []string{"inert", "null"}, eval[[]string](p, "[document.title, origin]"), name)
	}

	const load = `new Promise((done) => import("%s/objects/script.js").then(() => done("ran"), () => done("refused")))`
	p.do(chromedp.Navigate(c.URL))
	p.signIn(c.Key, c.Secret)
	p.sees("Sign out")
	assert.Equal(t, "refused", eval[string](p, fmt.Sprintf(load, c.URL)), "an uploaded script in the console")
	_, err := try[string](p, `document.body.innerHTML = "<b></b>"`)
	assert.ErrorContains(t, err, "TrustedHTML")

	// Another port of the same host is the same site, and so gets more from a browser than any other origin.
	hostile := fmt.Sprintf(`<title>waiting</title><body><script src="%[1]s/objects/script.js"></script><iframe src="%[1]s/"></iframe><script>
		fetch("%[1]s/restore/deleted", {method: "POST", mode: "no-cors", credentials: "include"}).finally(() => document.body.append("sent"))</script>`, c.URL)
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		_, _ = w.Write([]byte(hostile)) // a failure shows in the browser
	}))
	defer other.Close()
	c.Want(201, put, "/buckets/site", []byte(`{"public": true}`))
	c.Want(200, put, "/objects/index.html?bucket=site", []byte(hostile), "Content-Type", "text/html")
	for _, address := range []string{other.URL, s3URL + "/site/index.html"} {
		p.do(chromedp.Navigate(address))
		p.sees("sent")
		assert.Equal(t, "waiting", eval[string](p, "document.title"), "%s loaded a private script", address)
		c.Want(404, get, "/objects/deleted", nil)
	}
	p.do(chromedp.Navigate(other.URL))
	assert.Zero(t, eval[int](p, "sessionStorage.length + document.cookie.length"))
	header := c.Want(200, get, "/", nil).Header
	assert.Contains(t, header.Get("Content-Security-Policy"), "frame-ancestors 'none'")
	assert.Equal(t, "DENY", header.Get("X-Frame-Options"))
}
