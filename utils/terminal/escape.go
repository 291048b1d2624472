// Package terminal shows text and progress to a person, and keeps other people's text from acting on their terminal.
package terminal

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/term"
)

// Is reports whether w is a terminal.
func Is(w io.Writer) bool {
	file, ok := w.(interface{ Fd() uintptr })
	return ok && term.IsTerminal(int(file.Fd()))
}

// acts reports whether a character moves the cursor, starts an escape sequence or reorders the text around it.
func acts(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Quote returns a name as it is if that is harmless, and otherwise in double quotes with Go's escapes.
func Quote(name string) string {
	if strings.ContainsFunc(name, acts) || !utf8.ValidString(name) || strings.HasPrefix(name, `"`) {
		return strconv.Quote(name)
	}
	return name
}

// ShellWord quotes a text, if need be, so that a POSIX shell takes it as one argument.
func ShellWord(text string) string {
	special := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("/:._-+@", r)
	}
	if text != "" && !strings.ContainsFunc(text, special) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// Escape makes text harmless and keeps its lines. Encoded JSON stays valid, and means the same.
func Escape(text string) string {
	var out strings.Builder
	for _, r := range text { // which yields U+FFFD for a bad byte
		if r == '\n' || !acts(r) {
			out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	return out.String()
}
