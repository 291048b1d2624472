package meta

// Condition is what a write requires of a name's newest version. The zero value requires nothing.
type Condition struct {
	// Match lists ETags without quotes, of which the object must have one. "*" matches any object.
	Match []string `json:"match,omitempty"`
	// NoneMatch lists ETags of which it must have none. With "*", it must not exist.
	NoneMatch []string `json:"noneMatch,omitempty"`
	// Version, unless 0, is the number that the object must have.
	Version int64 `json:"version,omitempty"`
	// Preserve refuses a write that would cost the name one of its versions. It comes from the writer's rights.
	Preserve bool `json:"preserve,omitempty"`
}

// IsZero reports whether the condition requires nothing. MongoDB's codec leaves out one that says so.
func (c Condition) IsZero() bool {
	return len(c.Match) == 0 && len(c.NoneMatch) == 0 && c.Version == 0 && !c.Preserve
}
