package maintain

import (
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
)

// The head is read, and a write then moves it among the older versions before those are.
func TestAHeadThatIsSeenTwiceIsNotItsOwnOldVersion(t *testing.T) {
	j := newJudge(meta.Bucket{KeepVersions: 2}, meta.Version{Name: "o", Number: 2, Head: true}, common.Now(), func(meta.Version) bool { return false })
	j.see(meta.Version{Name: "o", Number: 2})
	j.see(meta.Version{Name: "o", Number: 1})
	require.Empty(t, j.verdicts)
}
