package s3

import (
	"net/http"

	"doss/apiServer/policy"
	"doss/meta"
)

// absentRoutes answer for features that Doss lacks, as S3 does for a bucket that does not use them.
// Tools read every setting of a bucket, and write back the ones that are off.
func (a *API) absentRoutes() []route {
	const get, put, del = http.MethodGet, http.MethodPut, http.MethodDelete
	paging := params{"id", "continuation-token"}
	bucket, nothing := a.toBucket, a.unset(func(*meta.Bucket) {})
	return []route{
		{"GetBucketWebsite", get, onBucket, "website", nil, bucket(policy.GetWebsite), a.missing("NoSuchWebsiteConfiguration", "website")},
		{"GetBucketReplication", get, onBucket, "replication", nil, bucket(policy.GetReplication), a.missing("ReplicationConfigurationNotFoundError", "replication")},
		{"DeleteBucketWebsite", del, onBucket, "website", nil, bucket(policy.DeleteWebsite), nothing},
		{"DeleteBucketReplication", del, onBucket, "replication", nil, bucket(policy.PutReplication), nothing},

		{"GetBucketAccelerateConfiguration", get, onBucket, "accelerate", nil, bucket(policy.GetAccelerate), a.off("AccelerateConfiguration", "")},
		{"GetBucketRequestPayment", get, onBucket, "requestPayment", nil, bucket(policy.GetRequestPayment), a.off("RequestPaymentConfiguration", "<Payer>BucketOwner</Payer>")},
		{"GetBucketLogging", get, onBucket, "logging", nil, bucket(policy.GetLogging), a.off("BucketLoggingStatus", "")},
		{"GetBucketNotificationConfiguration", get, onBucket, "notification", nil, bucket(policy.GetNotification), a.off("NotificationConfiguration", "")},
		{"PutBucketAccelerateConfiguration", put, onBucket, "accelerate", nil, bucket(policy.PutAccelerate), a.keepOff},
		{"PutBucketRequestPayment", put, onBucket, "requestPayment", nil, bucket(policy.PutRequestPayment), a.keepOff},
		{"PutBucketLogging", put, onBucket, "logging", nil, bucket(policy.PutLogging), a.keepOff},
		{"PutBucketNotificationConfiguration", put, onBucket, "notification", nil, bucket(policy.PutNotification), a.keepOff},

		{"ListBucketAnalyticsConfigurations", get, onBucket, "analytics", paging, bucket(policy.GetAnalytics), a.none("ListBucketAnalyticsConfigurationResult")},
		{"ListBucketInventoryConfigurations", get, onBucket, "inventory", paging, bucket(policy.GetInventory), a.none("ListInventoryConfigurationsResult")},
		{"ListBucketMetricsConfigurations", get, onBucket, "metrics", paging, bucket(policy.GetMetrics), a.none("ListMetricsConfigurationsResult")},
		{"ListBucketIntelligentTieringConfigurations", get, onBucket, "intelligent-tiering", paging, bucket(policy.GetTiering), a.none("ListBucketIntelligentTieringConfigurationsOutput")},
	}
}

func (a *API) missing(code, what string) func(*request) error {
	return func(r *request) error {
		if _, err := a.bucket(r); err != nil {
			return err
		}
		return notSet(r, code, what)
	}
}

func (a *API) off(root, content string) func(*request) error {
	return func(r *request) error {
		if _, err := a.bucket(r); err != nil {
			return err
		}
		d := a.result(r, root)
		d.raw(content)
		return d.finish()
	}
}

// none serves both the list of a bucket's configurations, and the request for one of them.
func (a *API) none(root string) func(*request) error {
	return func(r *request) error {
		if r.query.Has("id") {
			return a.missing("NoSuchConfiguration", "such configuration")(r)
		}
		return a.off(root, "<IsTruncated>false</IsTruncated>")(r)
	}
}

type offRequest struct {
	Status, Payer string
	Others        others `xml:",any"`
}

func (a *API) keepOff(r *request) error {
	return withXML(a, r, maxSetting, func(in offRequest) error {
		if in.Status != "" && in.Status != "Suspended" || in.Payer != "" && in.Payer != "BucketOwner" {
			return notImplemented("turning this setting on")
		}
		_, err := a.bucket(r)
		return err
	})
}
