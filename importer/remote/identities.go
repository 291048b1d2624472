package remote

import (
	"archive/zip"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"net/url"
	"time"

	"doss/importer/source"
)

// readExported leaves value alone if the export has no such file.
func readExported[T any](export *zip.Reader, name string, value *T) error {
	f, err := export.Open("iam-assets/" + name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err == nil {
		defer f.Close()
		err = json.NewDecoder(io.LimitReader(f, maxDocument)).Decode(value)
	}
	if err != nil {
		return source.Lossf("%s in MinIO's export cannot be read: %w", name, err)
	}
	return nil
}

// Identities implements source.Source. A store other than MinIO gives none.
func (s *Store) Identities(ctx context.Context) (all source.Identities, err error) {
	data, err := s.admin(ctx, "export-iam", nil)
	if data == nil {
		return all, err
	}
	export, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return all, source.Lossf("MinIO's export cannot be read: %w", err)
	}
	err = cmp.Or(
		readExported(export, "users.json", &all.Users), readExported(export, "svcaccts.json", &all.Keys),
		readExported(export, "groups.json", &all.Groups), readExported(export, "policies.json", &all.Policies),
		readExported(export, "user_mappings.json", &all.UserPolicies), readExported(export, "group_mappings.json", &all.GroupPolicies))
	for _, name := range source.Builtins() {
		if err == nil {
			err = s.dropIfBuiltin(ctx, all.Policies, name)
		}
	}
	return all, err
}

// dropIfBuiltin keeps a policy that the operator has stored in place of MinIO's own. Only such a one has a date.
func (s *Store) dropIfBuiltin(ctx context.Context, policies map[string]json.RawMessage, name string) error {
	data, err := s.admin(ctx, "info-canned-policy", url.Values{"name": {name}, "v": {"2"}})
	var info struct{ UpdateDate time.Time }
	if json.Unmarshal(data, &info) == nil && info.UpdateDate.IsZero() {
		delete(policies, name)
	}
	return err
}
