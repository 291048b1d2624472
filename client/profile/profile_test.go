package profile

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAnEditKeepsTheRest(t *testing.T) {
	f, err := Parse([]byte(`{
		// the office
		"work": {"Endpoint": " https://w.example ", "access_key": "ana", "secret-key": "a secret ", "bucket": null,},
	} // end`))
	require.NoError(t, err)
	work := Profile{Name: "work", Endpoint: "https://w.example", AccessKey: "ana", SecretKey: "a secret "}
	require.Equal(t, []Profile{work}, f.Profiles)

	home := Profile{Name: "home", Endpoint: "http://h.example", AccessKey: "k", SecretKey: `"\<é`}
	for _, home.Bucket = range []string{"added", "replaced"} {
		text, err := f.With(home)
		require.NoError(t, err)
		assert.Contains(t, string(text), "// the office")
		f, err = Parse(text)
		require.NoError(t, err)
		require.Equal(t, []Profile{work, home}, f.Profiles)
	}
	f, err = Parse(f.Without("work"))
	require.NoError(t, err)
	assert.Equal(t, []Profile{home}, f.Profiles)
}

func TestMistakesAreNamedWithoutTheSecret(t *testing.T) {
	for text, want := range map[string]string{
		"{\"a\": {\n\"secretKey\": hunter2}}":                                  "line 2, column",
		"{\"a\": {\n\"secretKey\": [\"hunter2\"]}}":                            "line 2: the value",
		`{"a": {"secret": "hunter2"}}`:                                         `"secret" is none of`,
		`{"a": {"endpoint": "http://h", "secretKey": "hunter2"}}`:              "give both",
		`{"a": {"endpoint": "http://k:hunter2@h"}}`:                            "must not hold a key",
		`{"a": {"bucket": "b", "Bucket": "c"}}`:                                "set twice",
		`{"a": {"endpoint": "http://h"}, "a": {"endpoint": "http://another"}}`: "two profiles",
		`{"a": {}}`:                "no \"endpoint\"",
		`{"secretKey": "hunter2"}`: "is not a profile",
		`["hunter2"]`:              "want an object",
	} {
		_, err := Parse([]byte(text))
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}
