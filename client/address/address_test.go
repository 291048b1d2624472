package address

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Address{
		"a/b":              {Name: "a/b"},
		"s3:a":             {Name: "s3:a"},
		"doss:":            {Scheme: Short},
		"doss:/a":          {Scheme: Short, Name: "/a"},
		"doss:s3://b/a":    {Scheme: Short, Name: "s3://b/a"},
		"doss://b":         {Doss, "b", ""},
		"S3://b/":          {"S3://", "b", ""},
		"s3://b//a/../%2F": {S3, "b", "/a/../%2F"},
		"s3://b/a?x=1#y":   {S3, "b", "a?x=1#y"},
	} {
		got, err := Parse(text)
		require.NoError(t, err, text)
		assert.Equal(t, want, got, text)
	}
	for _, text := range []string{"s3://", "s3:///a", "doss:///a"} {
		_, err := Parse(text)
		assert.ErrorContains(t, err, "has no bucket", text)
	}
}

func TestParseBucket(t *testing.T) {
	for _, text := range []string{"b", "s3://b", "s3://b/", "doss://b", "doss:b"} {
		got, err := ParseBucket(text)
		require.NoError(t, err, text)
		assert.Equal(t, "b", got, text)
	}
	for _, text := range []string{"s3://", "doss:", "s3://b/a"} {
		_, err := ParseBucket(text)
		assert.Error(t, err, text)
	}
}
