package console

import (
	"crypto/md5"
	"encoding/base64"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"doss/test/harness"
	"doss/wire"
)

func protection(t *testing.T, browser chromium, c harness.Client) {
	c.Want(201, put, "/buckets/vault", nil)
	vault := func() wire.Bucket {
		return harness.Decode[[]wire.Bucket](t, c.Want(200, get, "/buckets?name=vault", nil))[0]
	}
	deed := func() wire.Attributes {
		return harness.Decode[wire.Attributes](t, c.Want(200, get, "/attributes/deed.png?bucket=vault", nil))
	}
	p := browser.signedIn(t, c)
	refusesToSend := func() {
		t.Helper()
		p.sees("cannot be")
		p.click("Save")
		assert.False(t, eval[bool](p, `document.querySelector("dialog form").checkValidity()`))
	}
	p.sees("Everything on the disks is encrypted")
	p.click("Encryption keys", "New encryption key")
	p.fill("Name", "legal")
	p.click("Create")
	p.until(control("Delete: legal"))

	p.visit("bucket?bucket=vault")
	p.click("Edit: encryption")
	p.fill("Encrypt with", "aws:kms")
	p.click("Save")
	p.sees("With the key legal")
	p.click("Edit: object lock")
	p.choose("Default retention", "GOVERNANCE", "Keep for", "2")
	refusesToSend()
	assert.Nil(t, vault().Lock)
	p.look("object-lock")
	p.click("Turn on object lock for good", "Save")
	p.sees("Governance for 2 days")
	assert.Equal(t, &wire.BucketLock{Mode: wire.Governance, Days: 2}, vault().Lock)

	c.In("vault").Put("deed.png", []byte("draft"))
	c.In("vault").Put("deed.png", picture(t), "Content-Type", "image/png", "Cache-Control", "private")
	p.visit("object?bucket=vault&name=deed.png")
	p.sees("With the key legal", "Governance until", "Cache-Control private")
	p.click("Edit: tags")
	p.choose("Tag name", "case", "Tag value", "<b>42</b>")
	p.click("Save")
	p.sees("case = <b>42</b>")
	p.click("Place: legal hold", "Place hold")
	p.sees("Legal hold On")
	assert.True(t, deed().Lock.Hold)

	p.click("Edit: retention")
	p.choose("Mode", "COMPLIANCE", "Keep until", time.Now().AddDate(0, 0, 9).Format("2006-01-02T15:04"))
	refusesToSend()
	assert.Equal(t, wire.Governance, deed().Lock.Mode)
	p.look("compliance")
	p.click("I understand that nobody can undo this", "Bypass governance retention", "Save")
	p.sees("Compliance until")
	assert.WithinDuration(t, time.Now().AddDate(0, 0, 9), deed().Lock.Until, time.Hour)
	p.look("locked")
	p.click("Lift: legal hold", "Lift hold")
	p.sees("Legal hold Off")

	const refused = `document.querySelector("dialog .problem")`
	p.click("Erase version 2", "Bypass governance retention", "Erase")
	p.until(refused)
	p.click("Cancel", "Erase version 1", "Erase")
	p.until(refused)
	p.click("Bypass governance retention", "Erase")
	p.sees("1 version")

	p.click("Encryption keys", "Delete: legal", "Delete")
	p.sees("The key legal stays")
	p.click("Cancel")
	p.look("named-keys")
}

func customerKey(t *testing.T, browser chromium, c harness.Client, s3URL string) {
	c.Want(201, put, "/buckets/sealed", nil)
	c.Want(200, put, "/bucket-policies/sealed", []byte(harness.Policy(harness.Statement("Allow", "s3:PutObject", "sealed/*", `"Principal":"*"`))))
	const header = "X-Amz-Server-Side-Encryption-Customer-"
	key := harness.Random(1, 32)
	sum := md5.Sum(key)
	c.As("", "").At(s3URL).Want(200, put, "/sealed/theirs", []byte("text"), "X-Forwarded-Proto", "https", "X-Amz-Meta-Owner", "finance",
		header+"Algorithm", "AES256", header+"Key", base64.StdEncoding.EncodeToString(key), header+"Key-Md5", base64.StdEncoding.EncodeToString(sum[:]))
	c.In("sealed").Put("ours", []byte("text"))
	p := browser.signedIn(t, c)
	p.visit("object?bucket=sealed&name=theirs")
	p.sees("No preview", "(SSE-C)", "owner = finance")
	p.click("sealed", "Download all")
	_, paths := p.zipped()
	assert.Equal(t, []string{"ours", "NOT INCLUDED.txt"}, paths)
}
