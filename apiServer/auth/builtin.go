package auth

import (
	"encoding/json"
	"slices"

	"doss/apiServer/policy"
	"doss/meta"
)

// builtinNames lists the policies that every store has. All but backup and reader mean what they do in MinIO.
func builtinNames() []string {
	return []string{"backup", "consoleAdmin", "diagnostics", "reader", "readonly", "readwrite", "writeonly"}
}

func builtinStatements(name string) []policy.Statement {
	rule := func(effect string, actions ...policy.Action) policy.Statement {
		return policy.Statement{Effect: effect, Action: names(actions), Resource: []string{policy.ARNPrefix + "*"}}
	}
	reads := slices.Concat(policy.ObjectReads(), []policy.Action{policy.ListBucket, policy.ListVersions}, policy.Probes())
	switch name {
	case "backup":
		// The denials hold against a bucket's policy too. New tags could bring a version under a lifecycle rule.
		settings := rule(policy.Deny, append(policy.SettingWrites(), policy.BypassGovernance, policy.PutObjectLegalHold, policy.PutObjectTagging, policy.PutObjectVersionTagging,
			policy.DeleteObjectTagging, policy.DeleteObjectVersionTagging, policy.PutObjectACL, policy.PutObjectVersionACL)...)
		removal := rule(policy.Deny, policy.PutObject, policy.DeleteObject, policy.DeleteObjectVersion)
		settings.Sid, removal.Sid = "KeepSettings", "KeepVersions"
		removal.Condition = map[string]policy.Lists{"Bool": {"doss:RemovesVersion": {"true"}}}
		writes := []policy.Action{policy.PutObject, policy.PutObjectRetention, policy.DeleteObject, policy.AbortUpload, policy.ListParts, policy.ListUploads}
		return []policy.Statement{rule(policy.Allow, append(reads, writes...)...), removal, settings}
	case "consoleAdmin":
		return []policy.Statement{rule(policy.Allow, "s3:*", "admin:*", "kms:*")}
	case "diagnostics":
		return []policy.Statement{rule(policy.Allow, policy.ServerInfo, policy.Prometheus, policy.Profiling)}
	case "reader":
		return []policy.Statement{rule(policy.Allow, reads...)}
	case "readonly":
		return []policy.Statement{rule(policy.Allow, policy.GetLocation, policy.GetObject)}
	case "readwrite":
		return []policy.Statement{rule(policy.Allow, "s3:*")}
	case "writeonly":
		return []policy.Statement{rule(policy.Allow, policy.PutObject)}
	}
	return nil
}

// builtin returns a policy that is not stored. It has no time of update.
func builtin(name string) (meta.Policy, bool) {
	statements := builtinStatements(name)
	if statements == nil {
		return meta.Policy{}, false
	}
	text, _ := json.Marshal(policy.Document{Version: policy.Version, Statement: statements}) // it has only text
	return meta.Policy{Name: name, Document: string(text)}, true
}
