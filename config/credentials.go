package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"

	"doss/common"
	"doss/utils/durable"
)

const credentialsFormat = 1

// Credentials are the secrets that doss up generated because no setting gave them.
type Credentials struct {
	Format        int           `json:"format"`
	AccessKey     string        `json:"accessKey,omitempty"`
	SecretKey     common.Secret `json:"secretKey,omitempty"`
	ClusterSecret common.Secret `json:"clusterSecret,omitempty"`
}

// CredentialsPath is where doss up keeps them.
func CredentialsPath(dir string) string { return filepath.Join(dir, "credentials.json") }

// ReadCredentials returns what is saved in a doss up directory, which may be nothing.
func ReadCredentials(dir string) (c Credentials, err error) {
	path := CredentialsPath(dir)
	data, err := ReadText(path)
	if errors.Is(err, fs.ErrNotExist) {
		return c, nil
	}
	if err == nil {
		err = json.Unmarshal(data, &c)
	}
	if c.Format > credentialsFormat {
		return Credentials{}, common.NewerFormat.Errorf("%s has format %d and this release reads up to %d: upgrade doss", path, c.Format, credentialsFormat)
	}
	if err != nil {
		return Credentials{}, fmt.Errorf("reading %s: %w", path, err)
	}
	return c, nil
}

// Save writes the credentials durably, to a file that is never readable by others.
func (c Credentials) Save(dir string) error {
	c.Format = credentialsFormat
	return durable.ReplacePrivate(CredentialsPath(dir), func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(c)
	})
}
