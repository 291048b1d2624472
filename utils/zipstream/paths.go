package zipstream

import (
	"crypto/sha256"
	"fmt"
	"path"
	"slices"
	"strings"
	"unicode"
)

// Paths turns names, in which anything may stand between the slashes, into paths that unpack inside one folder.
// A part that has to change gains a tag, so that it meets no other.
type Paths struct {
	// Reserved is a path at the top that no name is given.
	Reserved string
	// files has the earlier names that start the latest one. Only those can stand where it needs a folder.
	files []string
}

// Next returns the path of a name. Names must come in byte order. One that ends in a slash and has no content is a folder.
func (p *Paths) Next(name string, size int64) string {
	p.files = slices.DeleteFunc(p.files, func(file string) bool { return !strings.HasPrefix(name, file) })
	parts, end := strings.Split(name, "/"), -1
	for i, part := range parts {
		if end += 1 + len(part); end == len(name) && part == "" && i > 0 && size == 0 {
			break
		}
		if safe := harmless(part); safe != part || name[:end] == p.Reserved || slices.Contains(p.files, name[:end]) {
			extension, sum := path.Ext(safe), sha256.Sum256([]byte(part))
			parts[i] = fmt.Sprintf("%s~%x%s", strings.TrimSuffix(safe, extension), sum[:4], extension)
		}
	}
	p.files = append(p.files, name)
	return strings.Join(parts, "/")
}

// harmless replaces what some system takes for a step up, a root, a drive or a separator. Windows ignores dots and spaces at the end.
func harmless(part string) string {
	if strings.Trim(part, ". ") == "" {
		return "_"
	}
	if len(part) > 1 && part[1] == ':' && unicode.IsLetter(rune(part[0])) {
		part = part[:1] + "_" + part[2:]
	}
	return strings.Map(func(c rune) rune {
		if c == '\\' || unicode.IsControl(c) {
			return '_'
		}
		return c
	}, part)
}
