package policy

// Truth answers a question that may rest on what is not known yet. The lesser of two is their "and", the greater their "or".
type Truth int8

// The answers.
const (
	No Truth = iota
	Maybe
	Yes
)

// Not leaves Maybe as it is.
func (t Truth) Not() Truth { return Yes - t }

// If converts a bool.
func If(b bool) Truth {
	if b {
		return Yes
	}
	return No
}
