package s3_test

import (
	"testing"

	"doss/test/harness"
)

func TestAnonymousAccessIsNotOpenToEveryWebsite(t *testing.T) {
	t.Parallel()
	c := newClient(t, harness.Up(t, harness.Options{Env: []string{"DOSS_ANONYMOUS=true"}})).newBucket()
	const deletion = "<Delete><Object><Key>k</Key></Object></Delete>"
	from := func(origin string) []string { return []string{"Origin", origin, "Sec-Fetch-Site", "cross-site"} }
	nobody := c.as("", "")
	nobody.want(200, put, "/k", "kept")
	nobody.try(post, "?delete", deletion, from("https://app.test")...).fails(403, "AccessDenied")
	nobody.want(200, get, "/k", "", from("https://app.test")...).holds("kept")
	c.want(200, put, "/signed", "", from("https://app.test")...)

	c.want(200, put, "?cors", "<CORSConfiguration><CORSRule><AllowedOrigin>https://app.test</AllowedOrigin><AllowedMethod>POST</AllowedMethod></CORSRule></CORSConfiguration>")
	nobody.try(post, "?delete", deletion, from("https://other.test")...).fails(403, "AccessDenied")
	nobody.want(200, post, "?delete", deletion, from("https://app.test")...)
	c.want(404, head, "/k", "")
}
