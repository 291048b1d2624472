package contract

import (
	"fmt"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"

	"doss/test/harness"
	"doss/wire"
)

const (
	everyLifecyclePart = `{"rules": [
		{"id": "logs", "disabled": true, "prefix": "logs/", "tags": [{"name": "a&b", "value": "c=d; e"}], "largerThan": 0, "smallerThan": 9, "days": 3},
		{"id": "old", "noncurrentDays": 2, "noncurrentKeep": 4, "abortDays": 5, "expiredMarkers": true},
		{"id": "end", "date": "2130-01-01T00:00:00Z"}]}`
	everyCORSPart = `{"rules": [{"id": "app", "origins": ["https://*.example.com"], "methods": ["GET"], "headers": ["*"], "expose": ["ETag"], "maxAge": 0}]}`
)

func TestBrowsing(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1})
	for name, test := range map[string]func(*testing.T, harness.Client){"search": searching, "previews": previewing, "tags": tagging, "lifecycle": lifecycle} {
		t.Run(name, func(t *testing.T) { test(t, s.For(t)) })
	}
	t.Run("CORS", func(t *testing.T) {
		c := s.For(t)
		preflight := func(status int) {
			c.As("", "").At(s.S3URL).Want(status, "OPTIONS", "/default/x", nil, "Origin", "https://app.example.com", "Access-Control-Request-Method", "GET")
		}
		c.Want(200, put, "/cors/default", []byte(everyCORSPart))
		for _, bad := range []string{``, `{"rules": [{"origins": ["*"]}]}`, `{"rules": [{"origins": ["*"], "methods": ["PATCH"]}]}`, `{"rules": [{"origins": ["**"], "methods": ["GET"]}]}`} {
			c.Want(400, put, "/cors/default", []byte(bad))
		}
		assert.JSONEq(t, everyCORSPart, string(c.Want(200, get, "/cors/default", nil).Body))
		preflight(200)
		c.Want(200, put, "/cors/default", []byte(`{"rules": []}`))
		preflight(403)
	})
}

func searching(t *testing.T, c harness.Client) {
	for name, size := range map[string]int{"find/Caf\u00e9": 2, "find/b/cafe\u0301": 3, "find/gone": 9, "find/tea": 1, "finder": 5} {
		c.Put(name, make([]byte, size))
	}
	c.Want(204, del, "/objects/find/gone", nil)
	search := func(query string) (found wire.Matches, names []string) {
		found = harness.Decode[wire.Matches](t, c.Want(200, get, "/search/?"+query, nil))
		for _, v := range found.Objects {
			names = append(names, v.Name)
		}
		return found, append(names, found.Prefixes...)
	}
	for query, want := range map[string][]string{
		"contains=" + url.QueryEscape("CAF\u00c9"): {"find/Caf\u00e9", "find/b/cafe\u0301"},
		"contains=find":         nil,
		"sort=-size&limit=2":    {"find/b/cafe\u0301", "find/Caf\u00e9"},
		"sort=size&delimiter=/": {"find/tea", "find/Caf\u00e9", "find/b/"},
		"sort=-name&limit=1":    {"find/tea"},
		"contains=gone":         nil,
		"contains=gone&deleted": {"find/gone"},
	} {
		_, names := search("prefix=find/&" + query)
		assert.Equal(t, want, names, query)
	}
	found, _ := search("prefix=find/&contains=caf&limit=1")
	assert.Equal(t, wire.Matches{Objects: found.Objects[:1], Prefixes: []string{}, Scanned: 3, Matched: 2}, found)
	c.Want(400, get, "/search/?sort=colour", nil)

	for batch := range 11 {
		var many wire.Transaction
		for i := range min(1000, 10_001-1000*batch) {
			many.Operations = append(many.Operations, wire.Operation{Op: "copy", From: "finder", Name: fmt.Sprintf("many/%05d", 1000*batch+i)})
		}
		harness.WantJSON(c, 200, post, "/transactions", many)
	}
	found, names := search("prefix=many/&sort=-name&limit=1")
	assert.Equal(t, []string{"many/09999"}, names)
	assert.Equal(t, 10_000, found.Scanned)
	found, names = search("prefix=many/&after=" + found.Next)
	assert.Equal(t, []string{"many/10000"}, names)
	assert.Empty(t, found.Next)
}

func previewing(t *testing.T, c harness.Client) {
	for _, test := range []struct{ name, stored, shown string }{
		{"cat.JPG", "", "image/jpeg"}, {"cat", "Image/PNG; x=y", "image/png"}, {"lie.pdf", "text/html", "application/pdf"},
		{"page.html", "text/html", ""}, {"page.xml", "image/svg+xml, text/html", ""}, {"page", "image/x+xml", ""},
	} {
		c.Put(test.name, []byte("<script></script>"), "Content-Type", test.stored)
		link := harness.Decode[wire.Link](t, c.Want(201, post, "/share/"+test.name+"?preview", nil))
		assert.Equal(t, test.shown, link.Type, test.name)
		header := c.As("", "").Want(206, get, link.Path, nil, "Range", "bytes=1-").Header
		assert.Equal(t, []string{"sandbox", "nosniff"}, []string{header.Get("Content-Security-Policy"), header.Get("X-Content-Type-Options")})
		if test.shown == "" {
			assert.Equal(t, "attachment; filename="+test.name, header.Get("Content-Disposition"))
		} else {
			assert.Equal(t, []string{test.shown, "inline; filename=" + test.name}, []string{header.Get("Content-Type"), header.Get("Content-Disposition")})
		}
	}
}

func tagging(t *testing.T, c harness.Client) {
	c.Put("tagged", []byte("x"))
	tag := func(as harness.Client, status int, tags ...wire.Pair) {
		harness.WantJSON(as, status, put, "/tags/tagged", wire.Tagging{Tags: append([]wire.Pair{}, tags...)})
	}
	user := c.NewUser(c.NewPolicy(harness.Statement("Allow", "s3:PutObjectTagging", "default/*", `"Condition":{"StringEquals":{"s3:RequestObjectTag/team":"red"}}`),
		harness.Statement("Allow", "s3:GetObject", "default/*", `"Condition":{"StringEquals":{"s3:ExistingObjectTag/team":"red"}}`)))
	tag(user, 403, wire.Pair{Name: "team", Value: "blue"})
	user.Want(403, get, "/objects/tagged", nil)
	tag(user, 204, wire.Pair{Name: "team", Value: "red"})
	tag(c, 400, wire.Pair{Name: "twice"}, wire.Pair{Name: "twice"})
	tag(c, 400, wire.Pair{Value: "no name"})
	c.Want(400, put, "/tags/tagged", nil)
	user.Want(200, get, "/objects/tagged", nil)
	tag(c, 204)
	user.Want(403, get, "/objects/tagged", nil)
	c.Want(404, put, "/tags/absent", []byte(`{"tags": []}`))
}

func lifecycle(t *testing.T, c harness.Client) {
	c.Want(201, put, "/buckets/aging", nil)
	c.Want(200, put, "/lifecycle/aging", []byte(everyLifecyclePart))
	for _, bad := range []string{
		`{"days": 0}`, `{"days": 106752}`, `{"days": 1, "suffix": ".log"}`, `{"days": 1, "date": "2030-01-01T00:00:00Z"}`, `{"date": "2030-01-01T05:00:00Z"}`,
		`{"noncurrentKeep": 2}`, `{"days": 1, "largerThan": 5, "smallerThan": 5}`, `{"abortDays": 1, "tags": [{"name": "k"}]}`, `{"id": "a", "days": 1}, {"id": "a", "days": 2}`,
	} {
		c.Want(400, put, "/lifecycle/aging", []byte(`{"rules": [`+bad+`]}`))
	}
	c.Want(400, put, "/lifecycle/aging", nil)
	assert.JSONEq(t, everyLifecyclePart, string(c.Want(200, get, "/lifecycle/aging", nil).Body))

	c.In("aging").Put("past/x", nil)
	c.In("aging").Put("kept", nil)
	c.Want(200, put, "/lifecycle/aging", []byte(`{"rules": [{"prefix": "past/", "date": "2020-01-01T00:00:00Z"}]}`))
	c.Want(200, post, "/maintain", nil)
	c.Want(404, get, "/objects/past/x?bucket=aging", nil)
	c.Want(200, get, "/objects/kept?bucket=aging", nil)
	assert.JSONEq(t, `{"rules": []}`, string(c.Want(200, put, "/lifecycle/aging", []byte(`{"rules": []}`)).Body))
}
