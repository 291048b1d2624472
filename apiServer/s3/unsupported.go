package s3

import (
	"net/http"
	"strings"

	"doss/apiServer/front"
	"doss/common"
)

// refuseUnsupported fails if the headers, or a form's fields, ask for something that we would otherwise drop in silence.
func refuseUnsupported(method string, header http.Header) error {
	for name, values := range header {
		feature, ours := strings.CutPrefix(name, "X-Amz-")
		if !ours {
			continue
		}
		for _, value := range values {
			if err := refuseFeature(feature, value); err != nil {
				return err
			}
		}
	}
	return front.RefuseDates(method, header)
}

func refuseFeature(feature, value string) error {
	switch {
	case value == "" && !strings.HasSuffix(feature, "Expected-Bucket-Owner"):
	case strings.HasPrefix(strings.TrimPrefix(feature, "Copy-Source-"), "Server-Side-Encryption"):
		return common.NotImplemented.Errorf("server-side encryption needs an encryption key (DOSS_ENCRYPTION_KEY), which this release cannot take, " +
			"so it did nothing: turn encryption off in the client, as with Ansible's encrypt: false")
	case feature == "Object-Lock-Legal-Hold" && value == "OFF":
	case strings.HasPrefix(feature, "Object-Lock-"), feature == "Bucket-Object-Lock-Enabled" && !strings.EqualFold(value, "false"):
		return notImplemented("object lock")
	case feature == "Write-Offset-Bytes":
		return notImplemented("appending to an object")
	case strings.HasSuffix(feature, "Expected-Bucket-Owner") && value != owner && !strings.HasPrefix(feature, "Meta-"):
		return common.Denied.Errorf("the bucket's owner is %q, not %.80q as expected", owner, value)
	}
	return nil
}
