package volume

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/tinylib/msgp/msgp"

	"doss/common"
	"doss/config"
	"doss/importer/source"
)

const (
	// systemHeader is the two version numbers that start MinIO's own binary objects.
	systemHeader    = 4
	maxSystemObject = 8 * common.MiB
)

// readSystem returns one of the objects in which MinIO keeps its settings, or nil if there is none.
func (v *Volume) readSystem(ctx context.Context, name string) ([]byte, error) {
	versions, err := v.Versions(ctx, config.MinIODir, name)
	if err != nil || len(versions) == 0 {
		return nil, err
	}
	newest := versions[len(versions)-1]
	if newest.Fetch == nil {
		return nil, newest.Loss
	} else if newest.Size > maxSystemObject {
		return nil, source.Lossf("it is larger than %d MiB", maxSystemObject/common.MiB)
	}
	_, content, err := newest.Fetch(ctx)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(content)
}

// Buckets implements source.Source.
func (v *Volume) Buckets(ctx context.Context) (buckets []source.Bucket, err error) {
	names, err := v.list(".")
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		b, found := v.findBucket(name)
		if !found || strings.HasPrefix(name, ".") || name == "lost+found" {
			continue
		}
		if err := v.readSettings(ctx, &b); err != nil {
			b.Versioning, b.Losses = source.KeepAll, []string{"its settings, and any locks of its versions: " + err.Error()}
		}
		buckets = append(buckets, b)
	}
	return buckets, nil
}

// findBucket passes over one that is left on a few drives, which were away when it was deleted.
func (v *Volume) findBucket(name string) (b source.Bucket, found bool) {
	lead := 0
	for _, s := range v.sets {
		for _, d := range s.drives {
			if info, err := os.Stat(filepath.Join(d.dir, name)); err == nil {
				b, lead = source.Bucket{Name: name, Created: info.ModTime()}, lead+1
			} else if absent(err) && !d.healing {
				lead--
			}
		}
	}
	return b, b.Name != "" && lead >= 0
}

func (v *Volume) readSettings(ctx context.Context, b *source.Bucket) error {
	data, err := v.readSystem(ctx, "buckets/"+b.Name+"/.metadata.bin")
	if err != nil || len(data) == 0 {
		return err
	} else if !strings.HasPrefix(string(data), "\x01\x00\x01\x00") {
		return source.Lossf("they have a format that Doss does not know")
	}
	var docs source.Documents
	texts := map[string]*string{
		"VersioningConfigXML": &docs.Versioning, "PolicyConfigJSON": &docs.Policy, "LifecycleConfigXML": &docs.Lifecycle,
		"TaggingConfigXML": &docs.Tags, "QuotaConfigJSON": &docs.Quota, "ObjectLockConfigXML": &docs.Lock,
		"EncryptionConfigXML": &docs.Encryption, "ReplicationConfigXML": &docs.Replication, "NotificationConfigXML": &docs.Notification,
	}
	d := &decoder{rest: data[systemHeader:]}
	d.fields(func(key string) {
		if text := texts[key]; text != nil {
			*text = string(d.bytes())
		} else if key != "Created" {
			d.skip()
		} else if created := take(d, msgp.ReadTimeBytes); created.Unix() > 0 {
			b.Created = created
		}
	})
	if d.err == nil {
		docs.Apply(b)
	}
	return d.err
}
