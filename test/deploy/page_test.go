package deploy

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// page is a page of the manual whose indented blocks are commands. The test fails unless it has taken every one of them.
type page struct {
	t       *testing.T
	text    string
	untaken map[string][]string
}

func openPage(t *testing.T, name string) page {
	p := page{t, string(read(t, "../../docs/"+name)), map[string][]string{}}
	var heading string
	for _, found := range regexp.MustCompile(`(?m)^#+ (.*)|(?:^    .*\n)+`).FindAllStringSubmatch(p.text, -1) {
		if found[1] != "" {
			heading = found[1]
		} else {
			p.untaken[heading] = append(p.untaken[heading], regexp.MustCompile(`(?m)^ +`).ReplaceAllString(found[0], ""))
		}
	}
	t.Cleanup(func() {
		if !t.Failed() && !t.Skipped() {
			assert.Empty(t, p.untaken, "%s has commands that no test runs", name)
		}
	})
	return p
}

// next takes the next block under a heading.
func (p page) next(heading string) string {
	p.t.Helper()
	blocks := p.untaken[heading]
	require.NotEmpty(p.t, blocks, "there are no more commands under %q", heading)
	if p.untaken[heading] = blocks[1:]; len(blocks) == 1 {
		delete(p.untaken, heading)
	}
	return blocks[0]
}

// leadsTo requires that the page's table of symptoms quotes some of the output, in the row that links to an anchor.
func (p page) leadsTo(anchor, output string) {
	p.t.Helper()
	row := regexp.MustCompile(`(?m)^\|.*\(#` + anchor + `\).*`).FindString(p.text)
	for _, quote := range regexp.MustCompile("says `(.*?)`").FindAllStringSubmatch(row, -1) {
		if strings.Contains(output, quote[1]) {
			return
		}
	}
	p.t.Fatalf("the row %q quotes nothing of:\n%s", row, output)
}
