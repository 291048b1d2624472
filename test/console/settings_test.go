package console

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"doss/test/harness"
	"doss/wire"
)

func bucketRules(t *testing.T, browser chromium, c harness.Client) {
	c.Want(201, put, "/buckets/logs", []byte(`{"versioning": "enabled", "quota": 1000000}`))
	c.In("logs").Put("today", harness.Random(1, 300_000))
	const stored = `{"id": "stored", "tags": [{"name": "kind", "value": "debug"}], "largerThan": 0, "date": "2130-01-01T00:00:00Z"}`
	c.Want(200, put, "/lifecycle/logs", []byte(`{"rules": [`+stored+`]}`))
	p := browser.signedIn(t, c)
	p.visit("bucket?bucket=logs")
	p.click("Edit: lifecycle rule 1", "Save")
	p.lacks("Edit this")
	p.click("Add: lifecycle rule", "Save")
	p.sees("The rule does nothing")
	p.choose("Rule name", "tidy", "Names that start with", "tmp/", "Delete objects after days", "7", "Remove old versions after days", "30")
	p.look("lifecycle-rule")
	p.click("Save")
	p.sees("Deletes objects after 7 days")
	assert.JSONEq(t, `{"rules": [`+stored+`, {"id": "tidy", "prefix": "tmp/", "days": 7, "noncurrentDays": 30}]}`, string(c.Want(200, get, "/lifecycle/logs", nil).Body))

	p.click("Add: CORS rule", "PUT")
	p.fill("Origins", "https://app.example.com\nhttps://*.example.org")
	p.look("cors-rule")
	p.click("Save")
	p.sees("GET, HEAD, PUT")
	assert.JSONEq(t, `{"rules": [{"origins": ["https://app.example.com", "https://*.example.org"], "methods": ["GET", "HEAD", "PUT"]}]}`, string(c.Want(200, get, "/cors/logs", nil).Body))

	p.click("Add: policy")
	p.fill("Document", harness.Policy(harness.Statement("Allow", "s3:GetObject", "logs/*", `"Principal":"*"`)))
	p.click("Save")
	p.sees("1 statement", "Anyone can read")
	p.look("bucket")
	p.click("Remove: policy", "Remove")
	p.lacks("Anyone can read")
	p.click("Remove: CORS rule 1", "Remove")
	p.lacks("GET, HEAD, PUT")

	c.Want(200, put, "/lifecycle/logs", []byte(`{"rules": [`+stored+`]}`))
	p.click("Remove: lifecycle rule 1", "Remove")
	p.sees("Someone has changed these rules")
}

func identities(t *testing.T, browser chromium, c harness.Client) {
	p := browser.signedIn(t, c)
	p.click("Policies", "New policy")
	p.choose("Name", "no-payroll", "Document", "{")
	p.click("Save")
	p.until(`document.querySelector("dialog .problem")`)
	p.fill("Document", harness.Policy(harness.Statement("Deny", "s3:GetObject", "default/payroll/*", `"Sid":"KeepOut"`)))
	p.look("policy")
	p.click("Save")
	p.until(control("Edit: no-payroll"))
	p.look("policies")

	p.click("Groups", "New group", "no-payroll")
	p.fill("Name", "interns")
	p.click("Create")
	p.until(control("Edit: interns"))
	p.click("Users", "New user", "reader", "interns")
	p.fill("Name", "intern")
	p.look("new-user")
	p.click("Create")
	p.sees("Copy the secret now")
	intern := c.As("intern", p.value("Secret key"))
	p.click("Done")
	p.until(control("Edit: intern"))
	p.look("users")
	intern.Want(403, get, "/objects/payroll/june", nil)

	p.click("Check: intern")
	p.choose("Bucket", "default", "Object or folder", "payroll/june")
	p.click("Check")
	p.sees("Denied: s3:GetObject", "KeepOut", "no-payroll")
	p.look("denial")
	p.click("Groups", "Edit: interns", "intern", "Save")
	p.lacks("Edit interns")
	intern.Want(404, get, "/objects/payroll/june", nil)
	p.click("Delete: interns", "Delete")
	p.lacks("interns")

	p.click("Users", "Edit: intern", "reader", "diagnostics", "Save")
	p.lacks("Edit intern")
	assert.Equal(t, []string{"diagnostics"}, harness.Decode[wire.User](t, c.Want(200, get, "/users/intern", nil)).Policies)
	watcher := browser.signedIn(t, intern)
	watcher.offers("Overview", "Objects", "Buckets", "Keys", "Check access")
	watcher.sees("Upkeep")
	watcher.until(`!document.querySelector("main button")`)

	p = browser.signedIn(t, c)
	p.click("Users", "Disable: intern")
	p.sees("disabled")
	intern.Want(401, get, "/whoami", nil)
	p.click("Delete: intern", "Delete")
	p.lacks("intern")
	p.click("Policies", "Delete: no-payroll", "Delete")
	p.lacks("no-payroll")
}
