// Package space tests, on disks small enough to fill, that space comes back.
package space

import (
	"net/http"
	"os"
	"testing"

	"doss/test/harness"
)

const get, put, post, del = http.MethodGet, http.MethodPut, http.MethodPost, http.MethodDelete

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }
