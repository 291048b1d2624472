package source

import (
	"encoding/json"
	"time"
)

// Identities are MinIO's users, groups, named policies and service accounts, by name, in the JSON of its export.
type Identities struct {
	Users                       map[string]User
	Keys                        map[string]Key
	Groups                      map[string]Group
	Policies                    map[string]json.RawMessage
	UserPolicies, GroupPolicies map[string]Attachment
}

// Status is "enabled" or "on", or else something that stops its holder.
type Status string

// Disabled takes an empty status, which the oldest records have, for enabled.
func (s Status) Disabled() bool { return s != "" && s != "enabled" && s != "on" }

// User has a secret of its own.
type User struct {
	Secret string `json:"secretKey"`
	Status Status `json:"status"`
}

// Key is a service account.
type Key struct {
	User
	Parent string `json:"parent"`
	// Policy narrows the parent's rights, unless it is empty or null.
	Policy json.RawMessage `json:"sessionPolicy"`
	Label  string          `json:"name"`
	Note   string          `json:"description"`
	// Expires is zero, or the start of 1970, for never.
	Expires time.Time `json:"expiration"`
}

// Group lists its members.
type Group struct {
	Status  Status   `json:"status"`
	Members []string `json:"members"`
}

// Attachment has the names of policies, separated by commas.
type Attachment struct {
	Policies string `json:"policy"`
}

// Builtins lists the policies that MinIO has without storing them. Doss has them too.
func Builtins() []string {
	return []string{"consoleAdmin", "diagnostics", "readonly", "readwrite", "writeonly"}
}
