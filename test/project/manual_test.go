package project

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/apiServer/rest"
)

func readPage(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// anchors returns what a link may have after its #, as GitHub makes it from the page's headings.
func anchors(page string) (all []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		all = append(all, strings.ReplaceAll(words, " ", "-"))
	}
	return all
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	pages, err := filepath.Glob("../../docs/*.md")
	require.NoError(t, err)
	for _, page := range pages {
		assert.Contains(t, readPage(t, "../../README.md"), "docs/"+filepath.Base(page))
	}
	for _, page := range append(pages, "../../README.md") {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(readPage(t, page), -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); assert.NoError(t, err, page) && link[2] != "" {
				assert.Contains(t, anchors(readPage(t, target)), link[2], "%s links to %s", page, target)
			}
		}
	}
}

// The page writes a route as `GET /users/USER`, or several as `GET`, `POST /users`.
func TestTheAPIsPageHasEveryRouteAndNoOther(t *testing.T) {
	const method = `GET|HEAD|PUT|POST|PATCH|DELETE`
	parameter := regexp.MustCompile(`\{\w+\}|[A-Z]+$`)
	var served, documented []string
	for _, route := range rest.Routes() {
		served = append(served, parameter.ReplaceAllString(route, "*"))
	}
	mention := regexp.MustCompile("((?:`(?:" + method + ")`, )*`(?:" + method + ")) (/[\\w./-]*)")
	for _, found := range mention.FindAllStringSubmatch(readPage(t, "../../docs/api.md"), -1) {
		for _, name := range regexp.MustCompile(method).FindAllString(found[1], -1) {
			documented = append(documented, name+" "+parameter.ReplaceAllString(found[2], "*"))
		}
	}
	assert.Subset(t, documented, served)
	assert.Subset(t, served, documented)
}
