package embedded

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRecentRecordsAreNeverStaleAndStayBounded(t *testing.T) {
	var r recent
	key := []byte("key")
	r.advance(1, []stored{{key, []byte("first")}})
	r.advance(2, []stored{{key, nil}})
	r.learn(1, stored{key, []byte("first")}) // a reader that began before the deletion
	value, known := r.get(2, key)
	require.True(t, known)
	require.Nil(t, value)
	_, known = r.get(1, key)
	require.False(t, known, "an older snapshot must not see the deletion")

	for i := range 5 {
		r.learn(2, stored{[]byte{byte(i)}, make([]byte, generationSize/2)})
	}
	_, known = r.get(2, key)
	require.False(t, known)
	require.Equal(t, 2, len(r.young)+len(r.old))
}
