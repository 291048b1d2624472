package journal

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
)

// surveyOf reads entries written as KIND ID PREV LOG, one character each, in the order of their times. In a log entry,
// LOG is its number: a digit, a capital letter for the next epoch, or _ for none. Any further characters are its changes.
func surveyOf(entries string) survey {
	c, contents := &catalog{entries: map[common.ID]*entry{}}, map[*entry][]meta.Change{}
	kinds := map[byte]kind{'L': logEntry, 'S': snapshotStart, 'P': snapshotPage, 'E': snapshotEnd}
	id := func(b byte) (id common.ID) {
		if b != '_' {
			id[15] = b
		}
		return id
	}
	for i, text := range strings.Fields(entries) {
		f := frame{Kind: kinds[text[0]], Prev: id(text[2]), Log: id(text[3]), Time: common.Time(i)}
		if n := text[3]; f.Kind == logEntry && n <= '9' {
			f = newLogEntry(f.Prev, common.Sequence(n-'0'), f.Time)
		} else if f.Kind == logEntry && n != '_' {
			f = newLogEntry(f.Prev, common.Sequence(0).NextEpoch()+common.Sequence(n-'A'), f.Time)
		}
		f.ID, f.Pieces = id(text[1]), 1
		e := &entry{f, map[uint32]meta.Extent{0: {}}}
		for _, key := range text[4:] {
			contents[e] = append(contents[e], meta.Change{Ref: meta.Ref{Key: string(key)}})
		}
		c.entries[f.ID] = e
	}
	return survey{catalog: c, branches: c.branches(context.Background(), func(_ context.Context, e *entry) ([]meta.Change, error) { return contents[e], nil })}
}

func TestWhatIsReplayed(t *testing.T) {
	const old, base = "La__ Sx_a Pyx_ Lba_ Ezyb ", "La_1 Sx_a Pyx_ Lba2 Ezyb "
	const fork, later = "has forked", "went on"
	for name, c := range map[string]struct{ entries, want string }{
		"a snapshot and its log":                {base + "Lcb3", "xyzbc"},
		"the newest snapshot":                   {base + "Su_b Evub Lcb3", "uvc"},
		"not one that is unfinished":            {base + "Su_b Pvu_ Lcb3", "xyzbc"},
		"not one that lacks a page":             {base + "Su_b Ewvb Lcb3", "xyzbc"},
		"not one whose log is short of its end": {base + "Su_b Evud", "xyzb"},
		"past a deposed leader's late entry":    {base + "Lcb3k Ldc4m Lqb3km", "xyzbcd"},
		"past a dead leader's last entry":       {base + "Lqb3k Lcb3km", "xyzbc"},
		"the longer of two last entries":        {base + "Lqb3km Lcb3k", "xyzbq"},
		"up to a gap":                           {base + "Ldc4", later},
		"up to a gap, without numbers":          {old + "Ldc_", later},
		"not a new log without a snapshot":      {base + "Ln_B", later},
		"a fork of one entry":                   {base + "Lqb3k Lcb3m Ldc4n", fork},
		"a long fork, without numbers":          {old + "Lqb_k Lrq_l Lcb_m Ldc_n", fork},
		"two logs at the same time":             {base + "Lcb3 Ldc4 Ln_3 Su_n Evun", fork},
		"two logs without numbers":              {old + "Ln__ Su_n Evun", fork},
		"the log that followed a gap":           {base + "Ln_3 Su_n Evun Lon4", "uvo"},
		"a recovery, though the clock was back": {"Ln_B Su_n Evun " + base + "Lcb3", "uv"},
		"past what is left of an old snapshot":  {base + "Ldc4 Su_d Evud Led5", "uve"},
		"no snapshot":                           {"La_1 Lba2 Sx_b", "no whole snapshot"},
	} {
		branch, err := Recovery{}.choose(surveyOf(c.entries))
		if err != nil {
			require.ErrorContains(t, err, c.want, name)
			continue
		}
		var ids []byte
		for _, e := range branch.replay() {
			ids = append(ids, e.ID[15])
		}
		require.Equal(t, c.want, string(ids), name)
	}
}

func TestAWatermarkShowsThatTheEndOfTheLogIsMissing(t *testing.T) {
	s := surveyOf("La_1 Sx_a Ezxa Lba2")
	s.watermark.Sequence = 2
	_, err := Recovery{}.choose(s)
	require.NoError(t, err)
	mixed := surveyOf("La_1 Sx_a Ezxa Lba2 Lcb_") // an earlier release wrote the last
	mixed.watermark = s.watermark
	_, err = Recovery{}.choose(mixed)
	require.NoError(t, err)
	s.watermark.Sequence = 3
	_, err = Recovery{}.choose(s)
	require.ErrorContains(t, err, "--accept-loss")
	_, err = Recovery{AcceptLoss: true}.choose(s)
	require.NoError(t, err)
}

func TestEachBranchCanBeChosen(t *testing.T) {
	s := surveyOf("La_1 Sx_a Ezxa Lqa2k Lca2m Ldc3n")
	require.Len(t, s.branches, 2)
	for _, want := range s.branches {
		got, err := Recovery{Branch: want.Name}.choose(s)
		require.NoError(t, err)
		require.True(t, slices.Equal(want.replay(), got.replay()))
	}
	_, err := Recovery{Branch: "other"}.choose(s)
	require.ErrorContains(t, err, s.branches[1].Name)
}
