// Package s3_test drives the S3 API with real clients, and with requests that other people's code signs.
package s3_test

import (
	"os"
	"testing"

	"doss/test/harness"
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }

// TestS3 gives each test a bucket of its own in one store for each mode.
func TestS3(t *testing.T) {
	t.Parallel()
	tests := []struct {
		name string
		run  func(*testing.T, client)
	}{
		{"aws", testAWSCommand}, {"rclone", testRclone}, {"restic", testRestic}, {"aws-sdk-go", testSDK}, {"minio-go", testMinio},
		{"s3cmd", testS3cmd}, {"boto3", testBoto3}, {"javascript", testJavaScript},

		{"unsigned trailer", testUnsignedTrailer}, {"signed chunks", testSignedChunks}, {"digests", testDigests},
		{"checksums", testChecksums}, {"expect", testExpect}, {"names", testNames}, {"ranges", testRanges},
		{"racing creators", testRacingCreators}, {"conditions", testConditions}, {"part resent", testPartResent},
		{"conditional uploads", testConditionalUploads},
		{"version 2", testVersion2}, {"presigned", testPresigned}, {"signatures", testSignatures}, {"native signatures", testNativeSignatures},

		{"listing", testListing}, {"versions", testVersions}, {"copies", testCopies}, {"uploads", testUploads},
		{"buckets", testBuckets}, {"unsupported", testUnsupported}, {"limits", testLimits}, {"cors", testCORS}, {"forms", testForms},
		{"quota", testQuota}, {"locks", testLocks}, {"default retention", testDefaultRetention}, {"rights to locks", testRightsToLocks},

		{"authorisation", testAuthorisation}, {"prefixes", testPrefixes}, {"revocation", testRevocation}, {"public", testPublic},
		{"object ACLs", testObjectACLs}, {"public writes", testPublicWrites}, {"blocks", testBlocks}, {"ownership", testOwnership},
		{"conditions of policies", testPolicyConditions}, {"tags in policies", testTagConditions}, {"backups", testBackupPolicy},
		{"changes of rights", testChangesHoldWithinASecond}, {"sessions", testSessions},
		{"narrowed keys", testNoWiderKeys}, {"own policy", testNoChangeOfOwnPolicy}, {"side doors", testFormsAndCopiesObeyPolicies},
		{"bypass", testBypassCanBeDenied}, {"version actions", testVersionsNeedTheirOwnActions}, {"all values", testForAllValuesNegated},
		{"objects only", testObjectsAreNotTheBucket}, {"other spellings", testConditionsCannotBeTalkedAround}, {"held requests", testHeldRequestsAreCheckedAgain},

		{"query headers", testHeadersInTheQuery}, {"version 2 header", testVersion2Header}, {"unsent headers", testSignedHeadersThatAreNotSent},
		{"spellings", testHarmlessSpellings}, {"absent settings", testAbsentSettings}, {"classes", testStorageClasses}, {"expiration", testExpiration},
	}
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, store *harness.Store) {
		for _, test := range tests {
			t.Run(test.name, func(t *testing.T) {
				t.Parallel()
				test.run(t, newClient(t, store).newBucket())
			})
		}
	})
}
