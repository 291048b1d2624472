package torture

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/wire"
)

// encrypting gives a store that has data its first key, and later another.
func encrypting() scenario {
	return scenario{
		disks: 3, bucket: common.DefaultBucket, flags: []string{"--encryption-key", harness.MasterKey(2), "--old-encryption-key", harness.MasterKey(1)},
		firstFlags: []string{}, prepare: (*life).beginPlain, live: (*life).liveEncrypting, goOn: (*life).awaitEncrypted,
	}
}

func (l *life) beginPlain() error {
	return errors.Join(l.tryPut("small", 1, 100), l.tryPut("streamed", 2, common.MiB+5000), l.tryPut("dead", 3, 20_000), l.tryDelete("dead"))
}

func (l *life) liveEncrypting() {
	l.restart("--encryption-key", harness.MasterKey(1))
	l.resume("resumed", 4)
	time.Sleep(8 * time.Second)
	l.restart(l.flags...)
	l.put("small", 5, 3000)
	time.Sleep(8 * time.Second)
}

func (l *life) awaitEncrypted() error {
	time.Sleep(90 * time.Second) // the chunks of the last life's writers have to be taken back
	s, err := l.Reporter.Report(l.ctx)
	if err == nil && s.Encryption != (wire.EncryptionStatus{Enabled: true, Complete: true}) {
		err = fmt.Errorf("the store is not all encrypted: %+v", s.Encryption)
	}
	return err
}

func TestPowerLossAtEachOperationOfEncryptingAndRotating(t *testing.T) {
	require.NoError(t, eachOperation(t, stride(29), 200, encrypting().cutPower(func(operation) bool { return false })))
}
