package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	apiserver "doss/apiServer"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/config"
	"doss/meta"
)

// makeBuckets creates those that the variables name, and one for each new directory, since mkdir makes a bucket in MinIO.
func (t *takeover) makeBuckets(ctx context.Context, api *apiserver.Server, imported bool) error {
	wanted := t.Buckets
	for _, drive := range t.Drives {
		entries, _ := os.ReadDir(drive) // the store reports a drive that is gone
		for _, entry := range entries {
			name := entry.Name()
			if !entry.IsDir() || objects.CheckBucketName(name) != nil || slices.Contains(t.state.Directories, name) {
				continue
			}
			if t.state.Directories = append(t.state.Directories, name); imported {
				continue
			}
			wanted = append(wanted, config.StartBucket{Name: name})
			if inside, _ := os.ReadDir(filepath.Join(drive, name)); len(inside) > 0 {
				t.log.Warn("the files in this directory are not objects: doss sync stores plain files", "directory", filepath.Join(drive, name))
			}
		}
	}
	for _, b := range wanted {
		if err := makeBucket(ctx, api, b); err != nil {
			return fmt.Errorf("making the bucket %q at the start: %w", b.Name, err)
		}
	}
	return nil
}

// makeBucket leaves one that exists as it is.
func makeBucket(ctx context.Context, api *apiserver.Server, wanted config.StartBucket) error {
	if err := objects.CheckBucketName(wanted.Name); err != nil {
		return err
	} else if _, err := api.Objects.Bucket(ctx, wanted.Name); !errors.Is(err, common.NoBucket) {
		return err
	}
	bucket := meta.Bucket{Name: wanted.Name}
	if document := publicPolicy(wanted); document != nil {
		edit, _, err := api.Gate.PolicyEdit(wanted.Name, document)
		if err == nil {
			err = edit(&bucket)
		}
		if err != nil {
			return err
		}
	}
	_, _, err := api.Objects.CreateBucket(ctx, bucket)
	return err
}

type publicStatement struct {
	Effect    string
	Principal struct{ AWS []string }
	Action    []policy.Action
	Resource  []string
}

// publicPolicy has the statements by which mc anonymous knows each kind of access. It is nil for a private bucket.
func publicPolicy(b config.StartBucket) []byte {
	onBucket := publicStatement{Effect: policy.Allow, Action: []policy.Action{policy.GetLocation}, Resource: []string{policy.ARNPrefix + b.Name}}
	onBucket.Principal.AWS = []string{"*"}
	onObjects := publicStatement{Effect: policy.Allow, Principal: onBucket.Principal, Resource: []string{policy.ARNPrefix + b.Name + "/*"}}
	if b.Access == "download" || b.Access == "public" {
		onBucket.Action, onObjects.Action = append(onBucket.Action, policy.ListBucket), append(onObjects.Action, policy.GetObject)
	}
	if b.Access == "upload" || b.Access == "public" {
		onBucket.Action = append(onBucket.Action, policy.ListUploads)
		onObjects.Action = append(onObjects.Action, policy.PutObject, policy.DeleteObject, policy.AbortUpload, policy.ListParts)
	}
	if len(onObjects.Action) == 0 {
		return nil
	}
	statements, _ := json.Marshal([]publicStatement{onBucket, onObjects}) // they have only text
	return fmt.Appendf(nil, `{"Version":%q,"Statement":%s}`, policy.Version, statements)
}
