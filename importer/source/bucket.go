package source

import (
	"cmp"
	"encoding/json"
	"encoding/xml"
	"strings"
	"time"

	"doss/wire"
)

// Bucket is a bucket and its settings.
type Bucket struct {
	Name       string
	Created    time.Time
	Versioning string
	// Locked says that it has object lock.
	Locked   bool
	Settings wire.ImportedSettings
	// Losses names each setting that cannot be carried over, and says why.
	Losses []string
}

// Documents are a bucket's settings as S3 gives them, and its quota as MinIO does. One that is not set is empty.
type Documents struct {
	Versioning, Policy, Lifecycle, CORS, Tags, Quota string
	Lock, Encryption, Replication, Notification      string
}

// KeepAll is the versioning of a bucket whose own cannot be read. It loses no version.
const KeepAll = "Enabled"

type versioningDocument struct {
	Status         string
	Excluded       []string `xml:"ExcludedPrefixes>Prefix"`
	ExcludeFolders bool
}

type quotaDocument struct{ Quota, Size int64 }

// Apply gives a bucket the settings that Doss has, and notes the others as losses.
func (d Documents) Apply(b *Bucket) {
	lose := func(lost bool, what string) {
		if lost {
			b.Losses = append(b.Losses, what)
		}
	}
	b.Settings = wire.ImportedSettings{Policy: d.Policy, Lifecycle: d.Lifecycle, CORS: d.CORS, Tags: d.Tags}
	if !hasChild(d.Lifecycle, "Rule") {
		b.Settings.Lifecycle = ""
	}
	var versioning versioningDocument
	if d.Versioning != "" && xml.Unmarshal([]byte(d.Versioning), &versioning) != nil {
		versioning.Status = KeepAll
		lose(true, "its versioning setting: it cannot be read, so versioning is enabled")
	}
	b.Versioning = cmp.Or(versioning.Status, b.Versioning)
	lose(len(versioning.Excluded) > 0 || versioning.ExcludeFolders, "the names that it excludes from versioning: Doss versions every name")

	var quota quotaDocument
	lose(d.Quota != "" && json.Unmarshal([]byte(d.Quota), &quota) != nil, "its quota: it cannot be read")
	b.Settings.Quota = max(cmp.Or(quota.Size, quota.Quota), 0)

	if b.Locked = hasChild(d.Lock, "ObjectLockEnabled"); b.Locked {
		b.Versioning, b.Settings.Lock = KeepAll, d.Lock
	}
	if hasChild(d.Encryption, "Rule") {
		b.Settings.Encryption = d.Encryption
	}
	lose(hasChild(d.Replication, "Rule"), "its replication rules: Doss does not replicate to other stores")
	lose(hasChild(d.Notification, "Configuration"), "its event notifications: Doss sends none")
}

// hasChild reports whether a document's root has an element whose name ends in suffix. One that is malformed may have.
func hasChild(document, suffix string) bool {
	var root struct {
		Children []struct{ XMLName xml.Name } `xml:",any"`
	}
	if document != "" && xml.Unmarshal([]byte(document), &root) != nil {
		return true
	}
	for _, child := range root.Children {
		if strings.HasSuffix(child.XMLName.Local, suffix) {
			return true
		}
	}
	return false
}
