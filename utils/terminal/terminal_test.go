package terminal

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestQuote(t *testing.T) {
	for name, want := range map[string]string{
		`a b/é\日本`: `a b/é\日本`, "a\nb": `"a\nb"`, "\x1b[2J": `"\x1b[2J"`, "\u009b": `"\u009b"`, "a\u202eb": `"a\u202eb"`, "\xff": `"\xff"`, `"a\nb"`: `"\"a\\nb\""`,
	} {
		assert.Equal(t, want, Quote(name))
	}
}

func TestEscapeKeepsJSON(t *testing.T) {
	name := "a\x7f\u009b\u202e\x1b\né"
	encoded, err := json.Marshal(name)
	require.NoError(t, err)
	escaped := Escape(string(encoded))
	assert.False(t, strings.ContainsFunc(escaped, acts), escaped)
	var decoded string
	require.NoError(t, json.Unmarshal([]byte(escaped), &decoded))
	assert.Equal(t, name, decoded)
}

func TestBar(t *testing.T) {
	start := time.Now()
	b := bar{label: "Sending", first: 10 << 20, done: 50 << 20, total: 100 << 20, since: start}
	assert.Equal(t, "Sending [=====     ]  50% 50 MiB of 100 MiB, 20 MiB/s, 3s left", b.render(72, start.Add(2*time.Second)), "a resumed part is not in the rate")
	for width := 1; width < 200; width++ {
		assert.LessOrEqual(t, len(b.render(width, start)), width)
	}
}
