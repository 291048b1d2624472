// Package workload puts a mixed load on a store, and remembers what it was promised.
package workload

import (
	"fmt"
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"doss/common"
	"doss/test/harness"
	"doss/wire"
)

// Object is a name and the recipe for its content.
type Object struct {
	Name       string
	Seed, Size int
}

// Data returns the content.
func (o Object) Data() []byte { return harness.Random(o.Seed, o.Size) }

// Series returns n distinct objects of one size.
func Series(prefix string, n, size int) []Object {
	objects := make([]Object, n)
	base := 0
	for _, b := range []byte(prefix) {
		base = base*31 + int(b)
	}
	for i := range objects {
		objects[i] = Object{fmt.Sprintf("%s%06d", prefix, i), base<<24 + i, size}
	}
	return objects
}

// Assorted returns objects of all the sizes that take different paths through the engine.
func Assorted(prefix string) (objects []Object) {
	for i, size := range []int{1, 5000, 300_000, common.MiB, 3*common.MiB + 7} {
		objects = append(objects, Series(fmt.Sprint(prefix, i, "/"), 8>>(i/2), size)...)
	}
	return objects
}

// Each calls do for many items at once, and fails the test if any call does.
func Each[T any](t testing.TB, items []T, do func(T) error) {
	t.Helper()
	group, ctx := errgroup.WithContext(t.Context())
	group.SetLimit(32)
	for _, item := range items {
		if ctx.Err() == nil {
			group.Go(func() error { return do(item) })
		}
	}
	require.NoError(t, group.Wait())
}

// Put stores objects.
func Put(c harness.Client, objects ...Object) {
	c.T.Helper()
	Each(c.T, objects, func(o Object) error { return c.Try(http.MethodPut, harness.Object(o.Name), o.Data()).Is(http.StatusOK) })
}

// Check requires that objects read back whole.
func Check(c harness.Client, objects ...Object) {
	c.T.Helper()
	Each(c.T, objects, func(o Object) error { return c.Has(o.Name, o.Data()) })
}

// Delete deletes objects.
func Delete(c harness.Client, objects ...Object) {
	c.T.Helper()
	Each(c.T, objects, func(o Object) error {
		return c.Try(http.MethodDelete, harness.Object(o.Name), nil).Is(http.StatusNoContent)
	})
}

// List returns a whole listing of /objects/ or /versions/.
func List(c harness.Client, route, query string) (all []wire.Version) {
	c.T.Helper()
	for after := ""; ; {
		page := harness.Decode[wire.Page](c.T, c.Want(http.StatusOK, http.MethodGet, route+"?"+query+"&after="+url.QueryEscape(after), nil))
		if all, after = append(all, page.Objects...), page.Next; after == "" {
			return all
		}
	}
}
