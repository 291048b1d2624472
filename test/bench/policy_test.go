package bench

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/signer"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
)

// twenty returns statements that are all about reading the bucket. Only the last allows it, so each must be looked at.
func twenty(more ...string) (statements []string) {
	for i := range 19 {
		condition := [...]string{
			`{"NotIpAddress":{"aws:SourceIp":["127.0.0.0/8","10.0.0.0/8"]}}`, `{"StringLike":{"aws:UserAgent":"*crawler*"}}`,
			`{"DateLessThan":{"aws:CurrentTime":"2020-01-01T00:00:00Z"}}`, `{"StringEquals":{"aws:username":["ben","cleo"]}}`,
		}[i%4]
		resources := fmt.Sprintf("default/team%d/${aws:username}/* default/*", i)
		statements = append(statements, harness.Statement([]string{"Deny", "Allow"}[i%2], "s3:Get* s3:PutObject", resources, append(more, `"Condition":`+condition)...))
	}
	return append(statements, harness.Statement("Allow", "s3:GetObject", "default/*", more...))
}

// BenchmarkPolicy compares signed gets of 4 KiB by 32 clients. The keys take turns, and each ratio is the median of the rounds.
func BenchmarkPolicy(b *testing.B) {
	bothModes(b, func(b *testing.B, s *harness.Store) {
		objects := workload.Series("o", 5000, 4*common.KiB)
		workload.Put(s.Client, objects...)
		rate := func(c harness.Client) float64 {
			return float64(len(objects)) / timed(func() { workload.Each(b, objects, func(o workload.Object) error { return signedGet(s, c, o) }) })
		}
		user, guest := s.NewUser(s.NewPolicy(twenty()...)), s.NewUser()
		session := s.Assume(s.NewUser("readwrite"), harness.Policy(twenty()...))
		setPolicy := func(method string, status int, document []byte) {
			s.Want(status, method, "/bucket-policies/default", document)
			time.Sleep(time.Duration(len(s.APIs)-1) * time.Second)
		}
		var roots []float64
		ratios := map[string][]float64{}
		for range 15 {
			first, own, root, assumed := rate(s.Client), rate(user), rate(s.Client), rate(session)
			setPolicy(put, 200, []byte(harness.Policy(twenty(`"Principal":{"AWS":"`+guest.Key+`"}`)...)))
			named := rate(guest)
			setPolicy(http.MethodDelete, 204, nil)
			root = (first + root) / 2
			for name, rate := range map[string]float64{"user/root": own, "session/root": assumed, "bucket/root": named} {
				ratios[name] = append(ratios[name], rate/root)
			}
			roots = append(roots, root)
		}
		ratios["root-gets/s"] = roots
		for name, values := range ratios {
			b.ReportMetric(slices.Sorted(slices.Values(values))[len(values)/2], name)
		}
	})
}

func signedGet(s *harness.Store, c harness.Client, o workload.Object) error {
	r, err := http.NewRequest(get, s.S3URL+"/default/"+o.Name, nil)
	if err != nil {
		return err
	}
	r.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
	reply, err := s.HTTP.Do(signer.SignV4(*r, c.Key, c.Secret, c.Token, "us-east-1"))
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if n, err := io.Copy(io.Discard, reply.Body); err != nil || reply.StatusCode != http.StatusOK || n != int64(o.Size) {
		return errors.Join(err, fmt.Errorf("status %d and %d bytes", reply.StatusCode, n))
	}
	return nil
}
