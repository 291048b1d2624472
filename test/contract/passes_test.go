package contract

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"doss/test/harness"
	"doss/wire"
)

func TestSessionsAndLinks(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	nobody, reading := s.As("", ""), wire.Grant{Right: "read", Bucket: "default"}
	s.Put("shared", []byte("first"), "Cache-Control", "max-age=3600", "Content-Disposition", "inline")
	share := func(c harness.Client, query string) string {
		return harness.Decode[wire.Link](c.T, c.Want(201, post, "/share/-?"+query, nil)).Path
	}

	t.Run("a link gives one object, as an attachment that is not cached", func(t *testing.T) {
		c, nobody := s.For(t), nobody.For(t)
		pinned, newest := share(c, "name=shared&version=1"), share(c, "name=shared")
		c.Put("shared", []byte("second"))
		c.Put("private", []byte("private"))
		reply := nobody.Want(200, get, pinned+"&version=2&name=private&bucket=other", nil)
		assert.Equal(t, "first", string(reply.Body))
		assert.Equal(t, "attachment; filename=shared", reply.Header.Get("Content-Disposition"))
		assert.Equal(t, "no-store", reply.Header.Get("Cache-Control"))
		assert.Equal(t, "sandbox", reply.Header.Get("Content-Security-Policy"))
		assert.Equal(t, "second", string(nobody.Want(200, get, strings.Replace(newest, "shared", "private", 1), nil).Body))
		assert.Equal(t, "ec", string(nobody.Want(206, get, newest, nil, "Range", "bytes=1-2").Body))
		fresh := nobody.Want(304, get, pinned, nil, "If-None-Match", reply.Header.Get("ETag"), "Range", "bytes=99-")
		assert.Equal(t, "no-store", fresh.Header.Get("Cache-Control"))
		c.Want(404, post, "/share/absent", nil)
	})

	t.Run("a link to a version does not follow its number to another object", func(t *testing.T) {
		c := s.For(t)
		first := c.Put("reused", []byte("shared"))
		link := share(c, "name=reused&version=1")
		c.Want(204, del, "/objects/reused?version=1", nil)
		assert.Equal(t, first.Version, c.Put("reused", []byte("private")).Version)
		nobody.For(t).Want(404, get, link, nil)
	})

	t.Run("any name can be given in the query", func(t *testing.T) {
		c := s.For(t)
		for _, name := range []string{".", "..", "/", "-", "a/../b", "a\x00\r\nb", `"ü?#%`} {
			query := "name=" + url.QueryEscape(name)
			c.Want(200, put, "/objects/-?"+query, []byte(name))
			assert.NoError(t, c.Has(name, []byte(name)))
			assert.Equal(t, name, string(nobody.For(t).Want(200, get, share(c, query), nil).Body))
		}
		c.Want(400, put, "/objects/-?name=", nil)
	})

	t.Run("neither stands in for the other, or can be altered", func(t *testing.T) {
		c, nobody := s.For(t), nobody.For(t)
		link, session := share(c, "name=shared"), c.SignIn("")
		_, token, _ := strings.Cut(link, "token=")
		nobody.Want(401, get, "/whoami", nil, "Authorization", "Bearer "+token)
		nobody.Want(403, get, "/links/x?token="+strings.TrimPrefix(session, "Bearer "), nil)
		nobody.Want(403, get, link[:len(link)-1], nil)
		nobody.Want(403, get, link+"%0A", nil)
		nobody.Want(401, post, "/sessions", nil, "Authorization", session)
	})

	t.Run("they expire", func(t *testing.T) {
		c := s.For(t)
		link, session := share(c, "name=shared&expires=1s"), c.SignIn("?expires=1s")
		harness.Eventually(t, patience, func() error { return nobody.Try(get, "/whoami", nil, "Authorization", session).Is(401) })
		assert.Contains(t, string(nobody.For(t).Want(403, get, link, nil).Body), "expired")
		assert.NotContains(t, nobody.For(t).Want(401, get, "/objects/shared?X-Amz-Signature=00", nil).Header.Get("WWW-Authenticate"), "Basic")
		for _, path := range []string{"/share/shared?expires=8d", "/share/shared?expires=0s", "/share/shared?expires=soon", "/sessions?expires=13h"} {
			assert.Contains(t, string(c.Want(400, post, path, nil).Body), "is not a duration from")
		}
	})

	t.Run("they end with their key, and a new key of that name does not revive them", func(t *testing.T) {
		c, nobody := s.For(t), nobody.For(t)
		guest := c.WithKey("guest", reading)
		link, session := share(guest, "name=shared"), guest.SignIn("")
		expect := func(forLink, forSession int) {
			assert.Empty(t, nobody.Want(forLink, get, link, nil).Header.Get("WWW-Authenticate"))
			assert.NotContains(t, nobody.Want(forSession, get, "/whoami", nil, "Authorization", session).Header.Get("WWW-Authenticate"), "Basic")
		}
		expect(200, 200)
		c.Want(204, del, "/keys/guest", nil)
		expect(403, 401)
		c.Want(201, post, "/keys", []byte(`{"accessKey": "guest", "grants": [{"right": "read", "bucket": "default"}]}`))
		expect(403, 401)
		c.Want(204, del, "/keys/guest", nil)
		c.Want(201, post, "/keys", []byte(`{"accessKey": "guest", "secretKey": "`+guest.Secret+`", "grants": [{"right": "read", "bucket": "default"}]}`))
		expect(403, 401)
	})

	t.Run("they outlast a restart, but not a new root secret", func(t *testing.T) {
		c, nobody := s.For(t), nobody.For(t)
		link, session, other := share(c, "name=shared"), c.SignIn(""), c.WithKey("other", reading).SignIn("")
		s.Stop()
		s.APIs[0].Env = append(s.APIs[0].Env, "DOSS_SECRET_KEY=another-root-secret")
		s.Start()
		nobody.Want(200, get, "/whoami", nil, "Authorization", other)
		nobody.Want(401, get, "/whoami", nil, "Authorization", session)
		nobody.Want(403, get, link, nil)
	})
}
