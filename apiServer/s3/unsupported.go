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
	case strings.HasPrefix(strings.TrimPrefix(feature, "Copy-Source-"), "Server-Side-Encryption"):
		return notImplemented("server-side encryption")
	case feature == "Object-Lock-Legal-Hold" && value == "OFF":
	case strings.HasPrefix(feature, "Object-Lock-"), feature == "Bucket-Object-Lock-Enabled" && !strings.EqualFold(value, "false"):
		return notImplemented("object lock")
	case strings.HasPrefix(feature, "Grant-"):
		return notImplemented("ACL grants")
	case feature == "Object-Ownership" && value != "ObjectWriter" && value != "BucketOwnerPreferred":
		return notImplemented("ownership controls that turn ACLs off")
	case feature == "Mfa":
		return notImplemented("MFA delete")
	case feature == "Write-Offset-Bytes":
		return notImplemented("appending to an object")
	case feature == "Website-Redirect-Location":
		return notImplemented("website redirects")
	case feature == "Storage-Class" && value != "" && value != storageClass && value != "REDUCED_REDUNDANCY":
		return common.Invalid.Codef("InvalidStorageClass", "there is no storage class %.40q: every object is %s", value, storageClass)
	case strings.HasSuffix(feature, "Expected-Bucket-Owner") && value != owner && !strings.HasPrefix(feature, "Meta-"):
		return common.Denied.Errorf("the bucket's owner is %q, not %.80q as expected", owner, value)
	}
	return nil
}
