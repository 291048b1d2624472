package policy

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestPatternsAgreeWithRegularExpressions(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	word := func(letters string, most int) (text string) {
		for runes, n := []rune(letters), rng.IntN(most+1); n > 0; n-- {
			text += string(runes[rng.IntN(len(runes))])
		}
		return text
	}
	seen := map[Truth]int{}
	for range 3000 {
		text := word("ab/é*?", 6)
		p, err := parsePattern(text, true)
		require.NoError(t, err)
		model := regexp.MustCompile("^" + strings.NewReplacer("*", ".*", "?", ".").Replace(text) + "$")
		for range 20 {
			prefix := word("ab/é", 3)
			name, under := prefix+word("ab/é", 4), p.matchesUnder(prefix, new(work))
			require.Equal(t, model.MatchString(name), p.matches(name, new(work)), "%q on %q", text, name)
			require.Contains(t, []Truth{Maybe, If(p.matches(name, new(work)))}, under, "%q under %q", text, prefix)
			seen[under]++
		}
		literal := word("a*?${}", 6)
		escaped, err := parsePattern(Escape(literal), true)
		require.NoError(t, err)
		require.True(t, escaped.fixed() && escaped.matches(literal, new(work)), literal)
	}
	require.Len(t, seen, 3)
}
