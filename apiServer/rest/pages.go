package rest

import (
	_ "embed"

	"doss/apiServer/console"
)

//go:embed openapi.yaml
var description []byte

func (a *API) describe(r *request) error {
	r.Header().Set("Content-Type", "application/yaml")
	_, err := r.Write(description)
	return err
}

func (a *API) consolePage(r *request) error { return console.Page(r) }

func (a *API) consoleFile(r *request) error { return console.File(r, r.Request, r.arg) }
