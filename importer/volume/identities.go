package volume

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"strings"

	"doss/config"
	"doss/importer/source"
)

const iamDir = "config/iam/"

// readEach reads, for each NAME, the JSON object at iamDir/dir/NAME+suffix.
func readEach[T any](ctx context.Context, v *Volume, dir, suffix string) (map[string]T, error) {
	entries, err := v.list(config.MinIODir + "/" + iamDir + dir)
	if err != nil {
		return nil, err
	}
	values := map[string]T{}
	for _, entry := range entries {
		name := entry
		if !strings.HasPrefix(suffix, "/") {
			name = strings.TrimSuffix(entry, suffix)
		}
		data, err := v.readSystem(ctx, iamDir+dir+"/"+name+suffix)
		var value T
		switch {
		case err != nil:
			return nil, source.Lossf("%s/%s cannot be read: %w", dir, name, err)
		case data == nil:
		case json.Unmarshal(data, &value) != nil:
			return nil, source.Lossf("%s/%s is encrypted or damaged: import from the URL of the running MinIO", dir, name)
		default:
			values[name] = value
		}
	}
	return values, nil
}

type identityFile struct {
	Credentials struct {
		source.Key
		ParentUser, SessionToken string
	}
}

// policyFile is a document, or wraps one.
type policyFile struct{ Policy json.RawMessage }

// Identities implements source.Source. It returns all or nothing, since what cannot be read may be a Deny.
func (v *Volume) Identities(ctx context.Context) (all source.Identities, err error) {
	users, usersErr := readEach[identityFile](ctx, v, "users", "/identity.json")
	keys, keysErr := readEach[identityFile](ctx, v, "service-accounts", "/identity.json")
	policies, policiesErr := readEach[json.RawMessage](ctx, v, "policies", "/policy.json")
	groups, groupsErr := readEach[source.Group](ctx, v, "groups", "/members.json")
	ofUsers, ofUsersErr := readEach[source.Attachment](ctx, v, "policydb/users", ".json")
	ofGroups, ofGroupsErr := readEach[source.Attachment](ctx, v, "policydb/groups", ".json")
	if err := cmp.Or(usersErr, keysErr, policiesErr, groupsErr, ofUsersErr, ofGroupsErr); err != nil {
		return all, err
	}
	all = source.Identities{Users: map[string]source.User{}, Keys: map[string]source.Key{}, Groups: groups, Policies: policies, UserPolicies: ofUsers, GroupPolicies: ofGroups}
	for name, text := range policies {
		if wrapper := (policyFile{}); json.Unmarshal(text, &wrapper) == nil && wrapper.Policy != nil {
			policies[name] = wrapper.Policy
		}
	}
	for name, file := range users {
		all.Users[name] = file.Credentials.User
	}
	for name, file := range keys {
		key, ok := file.Credentials.Key, false
		if key.Policy, ok = embeddedPolicy(file.Credentials.SessionToken); !ok {
			return source.Identities{}, source.Lossf("the policy of the key %s cannot be read", name)
		}
		key.Parent = file.Credentials.ParentUser
		all.Keys[name] = key
	}
	return all, nil
}

// embeddedPolicy takes a key's own policy from the JWT that MinIO stores with it.
func embeddedPolicy(token string) (policy []byte, ok bool) {
	parts := strings.Split(token, ".")
	if len(parts) != 3 {
		return nil, false
	}
	var claims struct {
		Policy []byte `json:"sessionPolicy"`
		Kind   string `json:"sa-policy"`
	}
	text, err := base64.RawURLEncoding.DecodeString(parts[1])
	if err != nil || json.Unmarshal(text, &claims) != nil {
		return nil, false
	}
	return claims.Policy, len(claims.Policy) > 0 || claims.Kind == "inherited-policy"
}
