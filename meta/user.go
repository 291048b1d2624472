package meta

import "doss/common"

// User may do what its policies and those of its groups allow.
type User struct {
	Name     string      `json:"name"`
	Note     string      `json:"note,omitempty"`
	Created  common.Time `json:"created"`
	Disabled bool        `json:"disabled,omitempty"`
	Policies []string    `json:"policies,omitempty"`
	Groups   []string    `json:"groups,omitempty"`
}

// Table implements Record.
func (User) Table() Table { return Users }

// Key implements Record.
func (u User) Key() string { return u.Name }

// Group gives its policies to the users that name it.
type Group struct {
	Name     string      `json:"name"`
	Created  common.Time `json:"created"`
	Disabled bool        `json:"disabled,omitempty"`
	Policies []string    `json:"policies,omitempty"`
}

// Table implements Record.
func (Group) Table() Table { return Groups }

// Key implements Record.
func (g Group) Key() string { return g.Name }

// Policy is a named policy.
type Policy struct {
	Name    string      `json:"name"`
	Updated common.Time `json:"updated"`
	// Document is the JSON as it was sent.
	Document string `json:"document"`
}

// Table implements Record.
func (Policy) Table() Table { return Policies }

// Key implements Record.
func (p Policy) Key() string { return p.Name }
