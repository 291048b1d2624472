package meta

import "doss/common"

// AccessKey is a key other than the root key. It may do only what its User, Grants, Policies and Policy all allow, as far as it has them.
type AccessKey struct {
	ID string `json:"id"`
	// Label is the name that MinIO's tools give a key, beside its note.
	Label   string      `json:"label,omitempty"`
	Note    string      `json:"note,omitempty"`
	Created common.Time `json:"created"`
	// Secret is encrypted under the cluster secret.
	Secret []byte  `json:"secret"`
	Grants []Grant `json:"grants"`
	// User is the one that it belongs to. The key that has the user's name holds the user's own secret.
	User string `json:"user,omitempty"`
	// Policies are names, and Policy is a document.
	Policies []string    `json:"policies,omitempty"`
	Policy   string      `json:"policy,omitempty"`
	Expires  common.Time `json:"expires,omitempty"`
	Disabled bool        `json:"disabled,omitempty"`
}

// Right is a level of access. Each includes the ones before it.
type Right string

// The rights.
const (
	Read  Right = "read"
	Write Right = "write"
	Admin Right = "admin"
)

// Grant gives a right to the names that start with Prefix, in one bucket or, with "*", in all.
type Grant struct {
	Right  Right  `json:"right"`
	Bucket string `json:"bucket"`
	Prefix string `json:"prefix,omitempty"`
}

// Table implements Record.
func (AccessKey) Table() Table { return Keys }

// Key implements Record.
func (k AccessKey) Key() string { return k.ID }
