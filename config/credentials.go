package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2/vfs"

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
	data, err := readText(path)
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
	data, err := json.MarshalIndent(c, "", "  ")
	if err != nil {
		return err
	}
	f, err := os.CreateTemp(dir, "*"+durable.TempSuffix) // mode 0600
	if err != nil {
		return err
	}
	_, err = f.Write(append(data, '\n'))
	if err = errors.Join(err, f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), CredentialsPath(dir))
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return durable.SyncDir(vfs.Default, dir)
}
