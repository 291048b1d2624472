package maintain

import (
	"testing"

	"github.com/stretchr/testify/require"

	"doss/meta"
)

// A page ends with a head, and a write then moves that head to the start of the next page.
func TestAHeadThatIsSeenTwiceIsNotItsOwnOldVersion(t *testing.T) {
	j := &judge{run: &run{}, bucket: meta.Bucket{KeepVersions: 2}}
	j.see(meta.Version{Name: "o", Number: 2, Head: true})
	j.see(meta.Version{Name: "o", Number: 2})
	j.see(meta.Version{Name: "o", Number: 1})
	require.Empty(t, j.verdicts)
}
