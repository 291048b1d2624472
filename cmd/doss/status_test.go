package main

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"doss/client"
	"doss/utils/terminal"
	"doss/wire"
)

func statusText(s client.Status) string {
	var text strings.Builder
	printStatus(&output{Screen: terminal.NewScreen(&text, io.Discard)}, s)
	return text.String()
}

func TestStatusSaysHowFarEncryptionIs(t *testing.T) {
	assert.NotContains(t, statusText(client.Status{}), "Encryption")
	for want, e := range map[string]wire.EncryptionStatus{
		"all data on the disks is encrypted": {Enabled: true, Complete: true},
		"3.0 GiB of older data":              {Enabled: true, PlainBytes: 3 << 30, PlainChunks: 48},
		"remains of older data":              {Enabled: true, PlainChunks: 2},
		"the previous key still opens":       {Enabled: true, Complete: true, OldKeyWorks: true},
	} {
		text := statusText(client.Status{Encryption: e})
		assert.Contains(t, text, want)
		assert.Equal(t, e.Complete, strings.Contains(text, "all data on the disks is encrypted"), text)
	}
}

func TestStatusFitsEightyColumns(t *testing.T) {
	disk := client.Disk{
		ID: strings.Repeat("0", 24) + "89abcdef", State: wire.DiskOffline, Host: "storage-node-17.example.com", Zone: "rack-4",
		Path: "/srv/disks/by-bay/11/doss", AwaySince: time.Now(), Fault: strings.Repeat("the directory is gone ", 8),
	}
	text := statusText(client.Status{Disks: []client.Disk{disk}, Unwritable: strings.Repeat("too few disks ", 9)})
	for line := range strings.Lines(text) {
		assert.LessOrEqual(t, len(line), 81, line)
	}
	assert.Contains(t, text, "89abcdef  offline")
	assert.Contains(t, text, "rack-4/storage-node-17.example.com:/srv/disks/by-bay/11/doss")
}
