package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/wire"
)

// bucketProtection is the flags for a bucket's object lock and default encryption. A setting is nil unless it is given.
type bucketProtection struct {
	objectLock, yes bool
	retention       *client.BucketLock
	encryption      *client.Encryption
}

func (p *bucketProtection) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&p.objectLock, "object-lock", false, "let its versions be locked; this enables versioning, and neither can be turned off again")
	flags.Func("retention", "lock each new version for a `mode:period` such as governance:30d or compliance:7y, or off; implies --object-lock", func(text string) (err error) {
		p.retention, err = parseDefaultRetention(text)
		return err
	})
	flags.Func("encryption", "the `key` for new objects whose client names none: store, kms:NAME or off", func(text string) (err error) {
		p.encryption, err = parseDefaultEncryption(text)
		return err
	})
	flags.BoolVarP(&p.yes, "yes", "y", false, "do not ask before setting compliance")
	// These fail only for a flag that is not declared.
	_ = cmd.RegisterFlagCompletionFunc("retention", cobra.FixedCompletions([]string{"governance:", "compliance:", "off"}, cobra.ShellCompDirectiveNoFileComp|cobra.ShellCompDirectiveNoSpace))
	_ = cmd.RegisterFlagCompletionFunc("encryption", fromStore(func(ctx context.Context, c *client.Client, _ string) []string {
		choices := []string{"store", "off"}
		keys, _ := c.NamedKeys(ctx) // none, if it fails
		for _, key := range keys {
			choices = append(choices, "kms:"+key.Name)
		}
		return choices
	}))
}

// parsePeriod reads a positive number of a unit, as in 30d.
func parsePeriod(text, unit string) (int, bool) {
	digits, found := strings.CutSuffix(text, unit)
	n, err := strconv.ParseUint(digits, 10, 16)
	return int(n), found && err == nil && n > 0
}

func parseDefaultRetention(text string) (*client.BucketLock, error) {
	if text == "off" {
		return new(client.BucketLock), nil
	}
	name, period, _ := strings.Cut(text, ":")
	mode, err := parseRetentionMode(name)
	if days, ok := parsePeriod(period, "d"); ok && err == nil {
		return &client.BucketLock{Mode: mode, Days: days}, nil
	} else if years, ok := parsePeriod(period, "y"); ok && err == nil {
		return &client.BucketLock{Mode: mode, Years: years}, nil
	}
	return nil, errors.New("want a mode and days or years, such as governance:30d or compliance:7y, or off")
}

func parseDefaultEncryption(text string) (*client.Encryption, error) {
	switch key, named := strings.CutPrefix(text, "kms:"); {
	case named && key != "":
		return &client.Encryption{Mode: wire.EncryptionNamed, Key: key}, nil
	case text == "store" || strings.EqualFold(text, "sse-s3") || text == wire.EncryptionStore:
		return &client.Encryption{Mode: wire.EncryptionStore}, nil
	case text == "off":
		return new(client.Encryption), nil
	}
	return nil, errors.New("want store, kms:NAME or off")
}

// apply adds the flags to the settings of a bucket, which is the zero value if it is new. It asks before compliance.
func (p *bucketProtection) apply(ctx context.Context, s *session, before client.Bucket, settings *client.BucketSettings) error {
	settings.Encryption = p.encryption
	switch {
	case p.retention != nil && (p.retention.Mode != "" || before.Lock != nil):
		settings.Lock = p.retention
	case p.objectLock && before.Lock == nil: // on a bucket that has it, an empty lock would remove the default retention
		settings.Lock = new(client.BucketLock)
	default:
		return nil
	}
	if before.Lock == nil {
		if settings.Versioning == nil && before.Versioning != "enabled" {
			settings.Versioning = new("enabled")
		}
		if !s.quiet {
			s.Notef("doss: object lock cannot be turned off again, and versioning then stays enabled.")
		}
	}
	if settings.Lock.Mode != wire.Compliance {
		return nil
	}
	if s.Notef("doss: %s. The disks must hold all that is written to the bucket for that long.", complianceWarning); p.yes {
		return nil
	}
	return s.consent(ctx, "Lock each new version for "+periodText(*settings.Lock)+"?")
}

func periodText(lock client.BucketLock) string {
	if lock.Years > 0 {
		return fmt.Sprint(lock.Years, "y")
	}
	return fmt.Sprint(lock.Days, "d")
}

// protectionCells writes a bucket's lock and encryption as the flags take them.
func protectionCells(b client.Bucket) []string {
	lock, encryption := "off", "off"
	if b.Lock != nil {
		if lock = "on"; b.Lock.Mode != "" {
			lock = strings.ToLower(b.Lock.Mode) + ":" + periodText(*b.Lock)
		}
	}
	if e := b.Encryption; e != nil && e.Mode != "" {
		if encryption = "store"; e.Key != "" {
			encryption = "kms:" + e.Key
		}
	}
	return []string{lock, encryption}
}
