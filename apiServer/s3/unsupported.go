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
	case feature == "Write-Offset-Bytes":
		return notImplemented("appending to an object")
	case strings.HasSuffix(feature, "Expected-Bucket-Owner") && value != owner && !strings.HasPrefix(feature, "Meta-"):
		return common.Denied.Errorf("the bucket's owner is %q, not %.80q as expected", owner, value)
	}
	return nil
}
