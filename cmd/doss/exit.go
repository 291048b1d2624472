package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"doss/client"
)

// The exit codes. Scripts rely on them.
const (
	exitFailure     = 1
	exitUsage       = 2
	exitNotFound    = 3
	exitDenied      = 4
	exitConflict    = 5
	exitUnavailable = 6
	exitDamaged     = 7
	exitPartial     = 8
	exitDegraded    = 9
	exitCritical    = 10
	exitQuota       = 11
	exitLocked      = 12
	exitInterrupted = 130
)

// The outcomes that only commands have.
const (
	badUsage client.Code = "Usage"
	partial  client.Code = "Partial"
	degraded client.Code = "Degraded"
	critical client.Code = "Critical"
)

func usagef(format string, args ...any) error { return client.Errorf(badUsage, format, args...) }

func isUsage(err error) bool { return errors.Is(err, badUsage) }

func exitCode(err error) int {
	if errors.Is(err, context.Canceled) {
		return exitInterrupted
	}
	failure, ok := errors.AsType[*client.Error](err)
	if !ok {
		return exitFailure
	}
	switch failure.Code {
	case badUsage, client.Invalid, client.NameTooLong, client.TooLarge:
		return exitUsage
	case client.NotFound, client.NoSuchBucket, client.NoSuchVersion:
		return exitNotFound
	case client.Unauthenticated, client.AccessDenied, client.TooManyFailures:
		return exitDenied
	case client.Conflict, client.PreconditionFailed:
		return exitConflict
	case client.Unreachable, client.Unavailable, client.Busy, client.StorageFull:
		return exitUnavailable
	case client.BadDigest, client.Corrupt:
		return exitDamaged
	case client.QuotaExceeded:
		return exitQuota
	case client.Locked:
		return exitLocked
	case partial:
		return exitPartial
	case degraded:
		return exitDegraded
	case critical:
		return exitCritical
	}
	return exitFailure
}

func newExitCodes() *cobra.Command {
	text := "A command ends with 0 if it did all that was asked, and otherwise with:\n"
	for _, row := range []struct {
		code    int
		meaning string
	}{
		{exitFailure, "any other failure, such as a local file that cannot be read or a server that cannot start"},
		{exitUsage, "a wrong argument, flag or name, or a request past a limit"},
		{exitNotFound, "no such object, version, bucket, key, user, group, policy or disk"},
		{exitDenied, "no key, a wrong key, or a key without the right"},
		{exitConflict, "it exists already, is in use, or changed meanwhile"},
		{exitUnavailable, "the store is out of reach, busy or full: try again later"},
		{exitDamaged, "content did not match its digest, or cannot be rebuilt"},
		{exitPartial, "a command on many objects left some out, and did the others"},
		{exitDegraded, "status --check found the store degraded"},
		{exitCritical, "status --check found the store critical, or unable to take writes"},
		{exitQuota, "the write would take the bucket past its quota"},
		{exitLocked, "a retention or a legal hold protects the version"},
		{exitInterrupted, "interrupted"},
	} {
		text += fmt.Sprintf("\n  %3d  %s", row.code, row.meaning)
	}
	return &cobra.Command{Use: "exit-codes", Short: "What the exit codes mean", Long: text}
}
