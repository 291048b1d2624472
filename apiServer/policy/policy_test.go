package policy

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
)

func document(statement string) []byte {
	return []byte(`{"Version":"2012-10-17","Statement":{` + statement + `}}`)
}

func parse(t *testing.T, bucket, statement string) *Policy {
	t.Helper()
	p, err := Parse(document(statement), bucket)
	require.NoError(t, err, statement)
	return p
}

func upload() *Request {
	return &Request{
		Action: PutObject, Bucket: "b", Name: "home/ana/é*.txt", Caller: Caller{Name: "ana", Key: "KEY", Groups: []string{"staff", "night"}},
		Origin: Origin{IP: netip.MustParseAddr("10.1.2.3"), Time: time.Date(2030, 6, 1, 12, 0, 0, 0, time.UTC), UserAgent: "Tool/1.0", TLSVersion: "1.2"},
		Facts:  []Fact{{CannedACL, "private"}}, NewTags: []Tag{{"Team", "*"}, {"cost", "7"}}, Tags: []Tag{{"owner", "ana"}},
	}
}

func allows(p *Policy, r *Request) Truth {
	allow, _ := p.Judge(r)
	return allow.Truth
}

func TestConditions(t *testing.T) {
	for _, c := range []struct {
		operator, key, values string
		want                  bool
	}{
		{"StringEquals", "s3:x-amz-acl", `["public-read","private"]`, true},
		{"StringEquals", "S3:X-Amz-Acl", `"Private"`, false},
		{"StringEquals", "s3:x-amz-acl", `"priv*"`, false},
		{"StringEquals", "s3:prefix", `""`, false},
		{"StringEqualsIfExists", "s3:prefix", `"a"`, true},
		{"StringEqualsIfExists", "s3:x-amz-acl", `"a"`, false},
		{"StringNotEquals", "s3:prefix", `"a"`, true},
		{"StringNotEquals", "s3:x-amz-acl", `["public-read","private"]`, false},
		{"StringEqualsIgnoreCase", "aws:UserAgent", `"tool/1.0"`, true},
		{"StringNotEqualsIgnoreCase", "aws:username", `"ANA"`, false},
		{"StringLike", "aws:UserAgent", `"T??l/*"`, true},
		{"StringNotLike", "aws:UserAgent", `"*1.0"`, false},
		{"StringEquals", "s3:ExistingObjectTag/owner", `"${aws:username}"`, true},
		{"StringEquals", "s3:ExistingObjectTag/Owner", `"ana"`, false},
		{"StringLike", "aws:username", `"${s3:RequestObjectTag/Team}"`, false},
		{"StringEquals", "aws:username", `"${s3:prefix}"`, false},
		{"StringNotEquals", "aws:username", `"${s3:prefix}"`, true},
		{"StringEquals", "aws:username", `"${s3:prefix, 'ana'}"`, true},
		{"StringEquals", "aws:groups", `"night"`, true},
		{"StringNotEquals", "aws:groups", `"night"`, false},
		{"ForAnyValue:StringEquals", "aws:groups", `["night","day"]`, true},
		{"ForAnyValue:StringNotEquals", "aws:groups", `"night"`, true},
		{"ForAnyValue:StringNotEquals", "s3:prefix", `"a"`, false},
		{"ForAllValues:StringEquals", "s3:RequestObjectTagKeys", `["Team","cost","more"]`, true},
		{"ForAllValues:StringEquals", "s3:RequestObjectTagKeys", `"Team"`, false},
		{"ForAllValues:StringEquals", "s3:prefix", `"a"`, true},
		{"ForAllValues:StringNotLike", "s3:RequestObjectTagKeys", `"co*"`, false},
		{"ForAllValues:StringNotLike", "s3:RequestObjectTagKeys", `"x*"`, true},
		{"NumericEquals", "s3:RequestObjectTag/cost", `7.0`, true},
		{"NumericNotEquals", "s3:RequestObjectTag/cost", `7`, false},
		{"NumericLessThan", "s3:TlsVersion", `1.2`, false},
		{"NumericLessThanEquals", "s3:TlsVersion", `"1.2"`, true},
		{"NumericGreaterThan", "s3:RequestObjectTag/cost", `10`, false},
		{"NumericGreaterThanEquals", "s3:RequestObjectTag/Team", `0`, false},
		{"DateGreaterThan", "aws:CurrentTime", `"2030-06-01T13:00:00+02:00"`, true},
		{"DateLessThan", "aws:CurrentTime", `"2030-06-01"`, false},
		{"DateEquals", "aws:EpochTime", `"2030-06-01T12:00:00Z"`, true},
		{"Bool", "aws:SecureTransport", `false`, true},
		{"Bool", "aws:SecureTransport", `"True"`, false},
		{"BinaryEquals", "aws:username", `"YW5h"`, true},
		{"IpAddress", "aws:SourceIp", `["2001:db8::/32","10.1.0.0/16"]`, true},
		{"IpAddress", "aws:SourceIp", `"::ffff:10.1.2.3"`, true},
		{"NotIpAddress", "aws:SourceIp", `"10.1.2.4"`, true},
		{"ArnLike", "aws:PrincipalArn", `"arn:aws:iam::*:user/a*"`, true},
		{"ArnNotEquals", "aws:PrincipalArn", `"arn:aws:iam::000000000000:user/ana"`, false},
		{"Null", "s3:x-amz-server-side-encryption", `true`, true},
		{"Null", "s3:x-amz-acl", `"true"`, false},
	} {
		p := parse(t, "", fmt.Sprintf(`"Effect":"Allow","Action":"s3:*","Resource":"*","Condition":{%q:{%q:%s}}`, c.operator, c.key, c.values))
		assert.Equal(t, If(c.want), allows(p, upload()), "%v", c)
	}
}

func TestActionsAndResources(t *testing.T) {
	for statement, want := range map[string]bool{
		`"Action":"S3:put*ct","Resource":"arn:aws:s3:::b/home/${aws:username}/?${*}.txt"`: true,
		`"Action":"s3:PutObject","Resource":"arn:aws:s3:::b/home/ana/${?}*"`:              false,
		`"Action":"s3:PutObject","Resource":"arn:aws:s3:::b"`:                             false,
		`"Action":"s3:PutObject","Resource":"arn:aws:s3:::B/*"`:                           false,
		`"Action":"s3:PutObject","Resource":"arn:aws:s3:::b/${aws:Referer}*"`:             false,
		`"Action":"*","Resource":"arn:aws:kms:::*"`:                                       false,
		`"NotAction":"s3:Get*","Resource":"arn:aws:s3:::*"`:                               true,
		`"NotAction":["s3:Get*","s3:Put*"],"Resource":"*"`:                                false,
		`"Action":"s3:*","NotResource":["arn:aws:s3:::a/*","arn:aws:s3:::b/other/*"]`:     true,
		`"Action":"s3:*","NotResource":["arn:aws:s3:::a/*","arn:aws:s3:::b/home/*"]`:      false,
	} {
		assert.Equal(t, If(want), allows(parse(t, "", `"Effect":"Allow",`+statement), upload()), statement)
	}
	for statement, want := range map[string]bool{
		`"Action":"*","Resource":"*"`: true, `"Action":"admin:*"`: true, `"Action":"admin:*","Resource":"arn:aws:s3:::*"`: true,
		`"Action":"*","Resource":"arn:aws:s3:::*"`: false, `"Action":"admin:*","Resource":"arn:aws:s3:::b"`: false,
		`"NotAction":"s3:DeleteBucket","Resource":"arn:aws:s3:::*"`: false, `"Action":"*","NotResource":"arn:aws:s3:::b"`: false,
	} {
		assert.Equal(t, If(want), allows(parse(t, "", `"Effect":"Allow",`+statement), &Request{Action: CreateUser}), statement)
	}
}

func TestPrincipals(t *testing.T) {
	for _, c := range []struct {
		principal               string
		allowed, denied, exempt bool
	}{
		{`"*"`, true, true, true}, {`{"AWS":["ben","arn:aws:iam::123456789012:user/team/ana"]}`, true, true, true}, {`{"AWS":"ben"}`, false, false, false},
		{`{"AWS":"KEY"}`, false, true, false}, {`{"AWS":"arn:aws:iam::1:root"}`, false, true, false}, {`{"Service":"logging.s3.amazonaws.com"}`, false, false, false},
	} {
		const rest = `,"Action":"*","Resource":"arn:aws:s3:::b/*"`
		_, deny := parse(t, "b", `"Effect":"Deny","Principal":`+c.principal+rest).Judge(upload())
		_, others := parse(t, "b", `"Effect":"Deny","NotPrincipal":`+c.principal+rest).Judge(upload())
		allow := allows(parse(t, "b", `"Effect":"Allow","Principal":`+c.principal+rest), upload())
		assert.Equal(t, []Truth{If(c.allowed), If(c.denied), If(!c.exempt)}, []Truth{allow, deny.Truth, others.Truth}, c.principal)
	}
}

func TestWhatIsPublic(t *testing.T) {
	for condition, want := range map[string]bool{
		`{}`: true, `{"StringLike":{"aws:Referer":"https://site/*"}}`: true, `{"IpAddress":{"aws:SourceIp":["10.0.0.0/8","::/0"]}}`: true,
		`{"NotIpAddress":{"aws:SourceIp":"10.0.0.0/8"}}`: true, `{"StringLike":{"aws:username":"*"}}`: true, `{"StringEqualsIfExists":{"aws:username":"ana"}}`: true,
		`{"IpAddress":{"aws:SourceIp":"10.0.0.0/8"}}`: false, `{"StringEquals":{"aws:username":"ana"}}`: false,
	} {
		p := parse(t, "b", `"Effect":"Allow","Principal":"*","Action":"s3:PutObject","Resource":"arn:aws:s3:::b/*","Condition":`+condition)
		assert.Equal(t, want, p.IsPublic(), condition)
	}
}

func TestWhatCannotBeEvaluatedIsRefused(t *testing.T) {
	const usual = `"Effect":"Deny","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::b/*","Condition":{"Bool":{"aws:SecureTransport":"false"}}`
	parse(t, "b", usual)
	for _, change := range [][3]string{
		{`"Deny"`, `"deny"`, "Effect"}, {`"Effect":"Deny"`, `"Effect":"Deny","effect":"Allow"`, "twice"}, {`"Condition"`, `"Conditions"`, "Conditions"},
		{`"Principal":"*",`, ``, "Principal"}, {`"Deny","Principal"`, `"Allow","NotPrincipal"`, "NotPrincipal"}, {`"*"`, `{"AWS":"arn:aws:iam::1:role/r"}`, "role/r"},
		{`GetObject`, `GetObjcet`, "GetObjcet"}, {`s3:GetObject`, `admin:*`, "admin"}, {`"s3:GetObject"`, `[]`, "empty"}, {`"s3:GetObject"`, `null`, "null"},
		{`"Action"`, `"NotAction":"s3:*","Action"`, "NotAction"}, {`:::b/`, `:::other/`, "not in this bucket"}, {`arn:aws:s3:::`, ``, "not a resource"},
		{`b/*`, `b/${aws:name}`, "aws:name"}, {`b/*`, `b/${aws:username`, "brace"}, {`"Bool"`, `"Boolean"`, "Boolean"}, {`"Bool"`, `"NullIfExists"`, "Null"},
		{`SecureTransport`, `SourceVpc`, "SourceVpc"}, {`"false"`, `"no"`, "true or false"}, {`"Bool"`, `"IpAddress"`, "IP address"}, {`"Bool"`, `"DateEquals"`, "a time"},
		{`"false"}`, `"false"},"Bool":{"aws:Referer":"true"}`, "twice"}, {`"false"}}`, "\"false\"}}\n,", "line 2"}, {`b/*`, "b/\xff", "UTF-8"},
	} {
		_, err := Parse(document(strings.Replace(usual, change[0], change[1], 1)), "b")
		assert.ErrorContains(t, err, change[2])
		assert.Equal(t, "MalformedPolicy", common.CodeOf(err), change[1])
	}
	_, err := Parse(document(usual), "")
	assert.ErrorContains(t, err, "only a bucket's policy")
	_, err = Parse([]byte(strings.Replace(string(document(usual)), "2012", "2040", 1)), "b")
	assert.ErrorContains(t, err, "Version")
}

func TestAPolicyPastTheLimitIsRefusedUnread(t *testing.T) {
	valid := document(`"Effect":"Allow","Action":"s3:*","Resource":"*"`)
	_, err := Parse(append(valid, strings.Repeat(" ", MaxSize-len(valid))...), "")
	require.NoError(t, err)
	huge := []byte(strings.Repeat("[", 16*common.MiB))
	require.Less(t, testing.AllocsPerRun(1, func() { _, err = Parse(huge, "") }), 20.0)
	require.Equal(t, "PolicyTooLarge", common.CodeOf(err))
}

func TestAMatchThatWouldTakeLongDenies(t *testing.T) {
	r := upload()
	r.Origin.UserAgent = strings.Repeat("a", 60_000)
	for _, costly := range []string{"*" + strings.Repeat("?", 3700) + "b", strings.Repeat("${aws:UserAgent}", 1000)} {
		r.work = 0
		allow, deny := parse(t, "", `"Effect":"Allow","Action":"*","Resource":"*","Condition":{"StringNotLike":{"aws:UserAgent":"`+costly+`"}}`).Judge(r)
		require.Equal(t, []Truth{No, Yes}, []Truth{allow.Truth, deny.Truth})
		require.Less(t, r.work, work(2*maxWork))
	}
	// The longest name under a full policy of ordinary patterns is well within the limit.
	r = upload()
	r.Name = strings.Repeat("folder/", 146)
	allow, deny := parse(t, "", `"Effect":"Allow","Action":"*","Resource":[`+strings.Repeat(`"arn:aws:s3:::*/tmp/*.log",`, 700)+`"*"]`).Judge(r)
	require.Equal(t, []Truth{Yes, No}, []Truth{allow.Truth, deny.Truth})
}

func TestADisabledGroupOnlyCountsAgainstItsMembers(t *testing.T) {
	for _, operator := range []string{"StringEquals", "StringNotEquals"} {
		r := upload()
		r.Caller.Disabled = []string{"guests"}
		const rest = `"Action":"*","Resource":"*","Condition":{%q:{"aws:groups":"guests"}}`
		_, deny := parse(t, "", `"Effect":"Deny",`+fmt.Sprintf(rest, operator)).Judge(r)
		require.Equal(t, []Truth{Yes, No}, []Truth{deny.Truth, allows(parse(t, "", `"Effect":"Allow",`+fmt.Sprintf(rest, operator)), r)}, operator)
	}
}

// FuzzParse holds whatever is accepted to two rules: written out again it means the same, and what is known
// later never contradicts a certain answer.
func FuzzParse(f *testing.F) {
	f.Add(document(`"Effect":"Allow","Action":["s3:Put*"],"NotResource":"arn:aws:s3:::b/${aws:username, 'x'}/?*"`), false)
	f.Add(document(`"Effect":"Deny","NotPrincipal":{"AWS":["ben"]},"NotAction":"s3:Get*","Resource":"arn:aws:s3:::b/*","Condition":{`+
		`"ForAllValues:StringNotLike":{"s3:RequestObjectTagKeys":["a*"]},"NotIpAddress":{"aws:SourceIp":"::1/64"},"NumericLessThanIfExists":{"s3:max-keys":5}}`), true)
	f.Add(document(`"Effect":"Allow","Principal":{"AWS":"ana"},"Action":"*","Resource":"*","Condition":{"StringEquals":{"s3:ExistingObjectTag/owner":"ana"}}`), true)
	f.Fuzz(func(t *testing.T, data []byte, ofBucket bool) {
		bucket := map[bool]string{true: "b"}[ofBucket]
		p, err := Parse(data, bucket)
		if err != nil {
			require.ErrorIs(t, err, common.Invalid)
			return
		}
		p.Warnings()
		known, open := upload(), upload()
		open.Name, open.Under, open.Pending, open.ObjectPending, open.Facts, open.NewTags, open.Tags = "home/", true, AllPending, true, nil, nil, nil
		allow, deny := p.Judge(known)
		openAllow, openDeny := p.Judge(open)
		if max(known.work, open.work) > maxWork/4 {
			return
		}
		require.Contains(t, []Truth{Maybe, allow.Truth}, openAllow.Truth)
		require.Contains(t, []Truth{Maybe, deny.Truth}, openDeny.Truth)
		if text, err := p.WithoutPublic(); text != "" && len(text) <= MaxSize {
			again, parseErr := Parse([]byte(text), bucket)
			require.NoError(t, errors.Join(err, parseErr), text)
			known.Private = true
			require.Equal(t, allows(p, known), allows(again, upload()))
		}
	})
}
