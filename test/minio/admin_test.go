package minio

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7/pkg/signer"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/apiServer/admin"
	"doss/common"
	"doss/test/harness"
	"doss/utils/envelope"
	"doss/wire"
)

func TestAStartUpScript(t *testing.T) {
	t.Parallel()
	python(t, "startup.py", newServer(t, nil, t.TempDir()).start().s3.URL)
}

// call sends a request to the admin API. route is a method and an operation with its query.
func call(s *harness.Store, who harness.Client, route string, body []byte) (status int, reply string) {
	method, operation, _ := strings.Cut(route, " ")
	r, err := http.NewRequest(method, s.S3URL+"/minio/admin/v3/"+operation, bytes.NewReader(body))
	require.NoError(s.T, err)
	r.Header.Set("X-Amz-Content-Sha256", fmt.Sprintf("%x", sha256.Sum256(body)))
	response, err := http.DefaultClient.Do(signer.SignV4(*r, who.Key, who.Secret, "", "us-east-1"))
	require.NoError(s.T, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(s.T, err)
	return response.StatusCode, string(text)
}

func seal(who harness.Client, text string) []byte {
	sealed, err := envelope.Seal(who.Secret, []byte(text))
	require.NoError(who.T, err)
	return sealed
}

// attempt is a request that changes nothing, and the actions that it takes.
type attempt struct{ query, body, actions string }

func attempts() map[string]attempt {
	const attach = "AttachUserOrGroupPolicy"
	return map[string]attempt{
		"GET info":                        {"", "", "ServerInfo"},
		"GET get-bucket-quota":            {"bucket=default", "", "GetBucketQuota"},
		"PUT set-bucket-quota":            {"bucket=default", "{}", "SetBucketQuota"},
		"GET list-users":                  {"", "", "ListUsers"},
		"GET user-info":                   {"accessKey=absent", "", "GetUser"},
		"PUT add-user":                    {"accessKey=absent", "", "CreateUser"},
		"PUT set-user-status":             {"accessKey=absent&status=disabled", "", "DisableUser"},
		"DELETE remove-user":              {"accessKey=absent", "", "DeleteUser"},
		"GET groups":                      {"", "", "ListGroups"},
		"GET group":                       {"group=absent", "", "GetGroup"},
		"PUT update-group-members":        {"", `{"group": "absent", "isRemove": true}`, "RemoveUserFromGroup"},
		"PUT set-group-status":            {"group=absent&status=enabled", "", "EnableGroup"},
		"GET list-canned-policies":        {"", "", "ListUserPolicies"},
		"GET info-canned-policy":          {"name=absent", "", "GetPolicy"},
		"PUT add-canned-policy":           {"name=empty", "", "CreatePolicy"},
		"DELETE remove-canned-policy":     {"name=absent", "", "DeletePolicy"},
		"PUT set-user-or-group-policy":    {"userOrGroup=absent", "", attach},
		"POST idp/builtin/policy/attach":  {"", "", attach},
		"POST idp/builtin/policy/detach":  {"", "", attach},
		"GET idp/builtin/policy-entities": {"", "", "ListUsers ListGroups ListUserPolicies"},
		"GET list-service-accounts":       {"user=absent", "", "ListServiceAccounts"},
		"GET list-access-keys-bulk":       {"users=absent", "", "ListServiceAccounts"},
		"GET info-service-account":        {"accessKey=absent", "", "ListServiceAccounts"},
		"GET info-access-key":             {"accessKey=absent", "", "ListServiceAccounts"},
		"PUT add-service-account":         {"", "", "CreateServiceAccount"},
		"POST update-service-account":     {"accessKey=absent", "", "UpdateServiceAccount"},
		"DELETE delete-service-account":   {"accessKey=absent", "", "RemoveServiceAccount"},
		"GET kms/key/list":                {"", "", "kms:ListKeys"},
		"GET kms/key/status":              {"", "", "kms:ListKeys"},
		"POST kms/key/create":             {"", "", "kms:CreateKey"},
	}
}

func TestEveryAdminRouteAsksForItsActions(t *testing.T) {
	t.Parallel()
	require.ElementsMatch(t, admin.Routes(), slices.Collect(maps.Keys(attempts())))
	s := harness.Up(t, harness.Options{Disks: 1})
	keyWith := func(statements ...string) harness.Client {
		return s.NewKey(wire.Key{Policy: []byte(harness.Policy(statements...))})
	}
	plain := s.NewUser("readwrite")
	for route, a := range attempts() {
		status := func(who harness.Client) int {
			status, _ := call(s, who, route+"?"+a.query, []byte(a.body))
			return status
		}
		actions := "admin:" + strings.ReplaceAll(a.actions, " ", " admin:")
		actions = strings.ReplaceAll(actions, "admin:kms:", "kms:")
		assert.NotContains(t, []int{403, 500}, status(keyWith(harness.Statement("Allow", actions, "*"))), route)
		for action := range strings.FieldsSeq(actions) {
			assert.Equal(t, 403, status(keyWith(harness.Statement("Allow", "admin:* kms:*", "*"), harness.Statement("Deny", action, "*"))), "%s without %s", route, action)
		}
		assert.Equal(t, 403, status(s.As("", "")), "%s with no key", route)
		assert.Equal(t, 403, status(s.As("unknown", "some-secret")), "%s with an unknown key", route)
		if route != "PUT add-service-account" {
			assert.Equal(t, 403, status(plain), "%s as a plain user", route)
		}
	}
}

func TestNamedKeysThroughTheAdminAPI(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1, Env: []string{"DOSS_ENCRYPTION_KEY=" + encryptionKey()}})
	want := func(status int, route string) string {
		got, reply := call(s, s.Client, route, nil)
		require.Equal(t, status, got, reply)
		return reply
	}
	want(400, "GET kms/key/status?key-id=payroll")
	want(200, "POST kms/key/create?key-id=payroll")
	want(409, "POST kms/key/create?key-id=payroll")
	require.JSONEq(t, `{"key-id": "payroll"}`, want(200, "GET kms/key/status?key-id=payroll"))
	require.Contains(t, want(200, "GET kms/key/list?pattern=pay*"), `"name":"payroll"`)
	require.JSONEq(t, "[]", want(200, "GET kms/key/list?pattern=other"))
	require.Contains(t, string(s.At(s.S3URL).As("", "").Want(403, get, "/minio/kms/v1/key/list", nil).Body), "needs a key")
}

func TestNobodyGainsARightThroughTheAdminAPI(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1})
	boss, plain := s.NewUser("consoleAdmin"), s.NewUser("readonly")
	bossKey, ownKey := s.NewKey(wire.Key{User: boss.Key}), s.NewKey(wire.Key{User: plain.Key, Policies: []string{"writeonly"}})
	clerk := s.NewUser(s.NewPolicy(harness.Statement("Allow", "admin:CreateUser admin:CreateServiceAccount admin:UpdateServiceAccount", "*")))
	for _, try := range []struct {
		who         harness.Client
		route, body string
	}{
		{plain, "PUT add-service-account", `{"targetUser": "` + harness.AccessKey + `"}`},
		{plain, "PUT add-user?accessKey=" + plain.Key, `{"secretKey": "a-new-secret", "policy": "consoleAdmin"}`},
		{ownKey, "POST update-service-account?accessKey=" + ownKey.Key, `{"newPolicy": {}}`},
		{clerk, "PUT add-service-account", `{"targetUser": "` + boss.Key + `"}`},
		{clerk, "PUT add-user?accessKey=" + boss.Key, `{"secretKey": "a-new-secret"}`},
		{clerk, "PUT add-user?accessKey=new", `{"secretKey": "a-new-secret", "policy": "consoleAdmin"}`},
		{clerk, "POST update-service-account?accessKey=" + bossKey.Key, `{"newSecretKey": "a-new-secret"}`},
	} {
		status, reply := call(s, try.who, try.route, seal(try.who, try.body))
		assert.Equal(t, 403, status, "%s %s: %s", try.route, try.body, reply)
	}
}

func TestTheAdminAPINamesWhatItRefuses(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 1})
	for cause, try := range map[string]struct {
		route string
		body  []byte
	}{
		"is not supported":         {"GET get-config-kv", nil},
		"not encrypted under":      {"PUT add-user?accessKey=u", seal(s.As("other", "other-secret"), "{}")},
		"it is too short":          {"PUT add-user?accessKey=u", []byte("{}")},
		"larger than the limit":    {"PUT add-canned-policy?name=p", make([]byte, common.MiB)},
		"only a hard quota":        {"PUT set-bucket-quota?bucket=default", []byte(`{"rate": 5}`)},
		"MalformedPolicy":          {"PUT add-service-account", seal(s.Client, `{"policy": {"Statements": [{}]}}`)},
		"use enabled or disabled":  {"PUT set-user-status?accessKey=u&status=maybe", nil},
		"not the JSON that this r": {"PUT update-group-members", []byte("[")},
	} {
		status, reply := call(s, s.Client, try.route, try.body)
		assert.GreaterOrEqual(t, status, 400, try.route)
		assert.Contains(t, reply, cause)
	}
}
