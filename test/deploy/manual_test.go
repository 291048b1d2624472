package deploy

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// manual is docs/deployment.md, with the paths and addresses of one test in place of its examples.
type manual struct {
	t    *testing.T
	text string
}

func readManual(t *testing.T) manual { return manual{t, string(read(t, "../../docs/deployment.md"))} }

// with replaces text, given in pairs. Each must occur, so that no recipe keeps a real path or address unnoticed.
func (m manual) with(pairs ...string) manual {
	m.t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		require.True(m.t, strings.Contains(m.text, pairs[i]), "the manual no longer has %q", pairs[i])
	}
	return manual{m.t, strings.NewReplacer(pairs...).Replace(m.text)}
}

// blocks returns the code blocks under a heading. Their number is checked, so that a step that is added must also be run.
func (m manual) blocks(heading string, count int) (blocks []string) {
	m.t.Helper()
	_, section, _ := strings.Cut(m.text, "\n### "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n##")
	for _, found := range regexp.MustCompile("(?s)```\\w+\n(.*?)```").FindAllStringSubmatch(section, -1) {
		blocks = append(blocks, found[1])
	}
	require.Len(m.t, blocks, count, "the code blocks under %q", heading)
	return blocks
}

// settings runs scripts, and returns the DOSS_ variables that they export.
func settings(t *testing.T, scripts ...string) []string {
	return strings.Fields(shell(t, t.TempDir(), nil, strings.Join(scripts, "")+"env | grep ^DOSS_"))
}
