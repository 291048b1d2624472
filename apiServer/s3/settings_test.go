package s3

import (
	"encoding/xml"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
)

func codeOf(err error) string {
	if err == nil {
		return ""
	}
	_, code := describe(err)
	return code
}

func parseRule(text string) (meta.LifecycleRule, error) {
	rule, err := parseXML[lifecycleRule]([]byte("<Rule><ID>r</ID><Status>Enabled</Status>" + text + "</Rule>"))
	if err != nil {
		return meta.LifecycleRule{}, err
	}
	return rule.parse()
}

const expire = "<Expiration><Days>3</Days></Expiration>"

func TestLifecycleRulesAreKeptAsGiven(t *testing.T) {
	for text, want := range map[string]meta.LifecycleRule{
		"<Prefix>a/</Prefix>" + expire: {Prefix: "a/", BarePrefix: true, Days: 3},
		"<Filter><And><Prefix>a/</Prefix><Tag><Key>k</Key><Value>v</Value></Tag><ObjectSizeGreaterThan>0</ObjectSizeGreaterThan>" +
			"<ObjectSizeLessThan>9</ObjectSizeLessThan></And></Filter>" + expire: {
			Prefix: "a/", Tags: []meta.Pair{{Name: "k", Value: "v"}}, Larger: new(int64(0)), Smaller: new(int64(9)), Days: 3,
		},
		"<Filter/><Expiration><Date>1970-01-02T00:00:00.000Z</Date></Expiration>":                        {Date: 86_400_000},
		"<Filter/><Expiration><ExpiredObjectDeleteMarker>true</ExpiredObjectDeleteMarker></Expiration>":  {ExpiredMarkers: true},
		"<Filter/><Expiration><ExpiredObjectDeleteMarker>false</ExpiredObjectDeleteMarker></Expiration>": {},
		"<NoncurrentVersionExpiration><NoncurrentDays>2</NoncurrentDays><NewerNoncurrentVersions>4</NewerNoncurrentVersions></NoncurrentVersionExpiration>" +
			"<AbortIncompleteMultipartUpload><DaysAfterInitiation>5</DaysAfterInitiation></AbortIncompleteMultipartUpload>": {
			NoncurrentDays: 2, NoncurrentKeep: 4, AbortDays: 5,
		},
	} {
		want.ID = "r"
		rule, err := parseRule(text)
		require.NoError(t, err, text)
		require.Equal(t, want, rule)

		shown, err := xml.Marshal(showRule(rule))
		require.NoError(t, err)
		again, err := parseXML[lifecycleRule](shown)
		require.NoError(t, err)
		rule, err = again.parse()
		require.NoError(t, err, "%s", shown)
		require.Equal(t, want, rule)
	}
}

func TestLifecycleRulesThatCouldDeleteTooMuch(t *testing.T) {
	for text, code := range map[string]string{
		"<Filter><Suffix>.log</Suffix></Filter>" + expire:                             "NotImplemented",
		"<Filter><And><Suffix>.log</Suffix></And></Filter>" + expire:                  "NotImplemented",
		"<filter><Prefix>a/</Prefix></filter>" + expire:                               "NotImplemented",
		"<Filter><Prefix>a/</Prefix><And></And></Filter>" + expire:                    "MalformedXML",
		"<Prefix>a/</Prefix><Filter/>" + expire:                                       "MalformedXML",
		"<Filter><ObjectSizeGreaterThan>-1</ObjectSizeGreaterThan></Filter>" + expire: "InvalidArgument",
		"<Expiration><Days>0</Days></Expiration>":                                     "InvalidArgument",
		"<Expiration><Days>106752</Days></Expiration>":                                "InvalidArgument",
		"<Expiration><Date>2030-01-01T05:00:00Z</Date></Expiration>":                  "InvalidArgument",
		"<Expiration><Days>1</Days><Date>2030-01-01T00:00:00Z</Date></Expiration>":    "MalformedXML",
		"<NoncurrentVersionExpiration></NoncurrentVersionExpiration>":                 "InvalidArgument",
		"<Filter><Tag><Key>k</Key></Tag></Filter><AbortIncompleteMultipartUpload>" +
			"<DaysAfterInitiation>1</DaysAfterInitiation></AbortIncompleteMultipartUpload>": "InvalidRequest",
	} {
		_, err := parseRule(text)
		require.Equal(t, code, codeOf(err), text)
	}
}

func TestRepeatedElementsAreBounded(t *testing.T) {
	_, err := parseXML[completeRequest]([]byte("<CompleteMultipartUpload>" + strings.Repeat("<Part/>", common.MaxParts+1) + "</CompleteMultipartUpload>"))
	require.ErrorContains(t, err, "too many")
}
