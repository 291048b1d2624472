package admin

import (
	"net/http"
	"slices"
	"strings"

	"doss/apiServer/front"
	"doss/common"
)

const healthPrefix = "/minio/health/"

func isProbe(r *http.Request) bool {
	name, ok := strings.CutPrefix(r.URL.Path, healthPrefix)
	return ok && (r.Method == http.MethodGet || r.Method == http.MethodHead) && slices.Contains([]string{"live", "ready", "cluster", "cluster/read"}, name)
}

// IsLiveness reports whether a request only asks if the server runs.
func IsLiveness(r *http.Request) bool { return r.URL.Path == healthPrefix+"live" && isProbe(r) }

// probe answers to anyone. A store that is full stays ready, so that its clients can still read and delete.
func (a *API) probe(x *front.Exchange) error {
	name := strings.TrimPrefix(x.Request.URL.Path, healthPrefix)
	switch x.Route = "MinioHealth " + name; {
	case name == "live":
		return nil
	case x.Request.URL.Query().Get("maintenance") == "true":
		return common.Precondition.Errorf("Doss does not say here whether a server may be stopped: see doss status")
	case name == "cluster":
		return a.Reporter.Writable(x.Context())
	}
	return a.Reporter.Readable(x.Context())
}
