package daemon

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	apiserver "doss/apiServer"
	"doss/apiServer/front"
	"doss/client"
	"doss/common"
	"doss/config"
	"doss/importer"
	"doss/importer/volume"
	"doss/utils/durable"
	"doss/utils/terminal"
)

const takeoverFormat = 1

// takeoverState is kept on every drive, so that no import is repeated after the loss of one. That would bring deleted objects back.
type takeoverState struct {
	Format int `json:"format"`
	// Imported is when the import ended, and MinIOStarted when MinIO had last started before that.
	Imported     time.Time `json:"imported,omitzero"`
	MinIOStarted time.Time `json:"minioStarted,omitzero"`
	// Directories are those beside .doss that have been made buckets.
	Directories []string `json:"directories,omitempty"`
}

// takeover is what doss server does between starting the store and serving it.
type takeover struct {
	config.MinIO
	settings     *config.Settings
	acceptLosses bool
	log          *slog.Logger
	state        takeoverState
}

// LossError stops a takeover whose import has listed losses that the operator has not accepted.
type LossError struct{ Report importer.Report }

func (e LossError) Error() string {
	return fmt.Sprintf("%d things cannot be carried over", e.Report.Losses)
}

// TakeOver runs the whole store on MinIO's directories, and first imports what MinIO left there.
func (p Process) TakeOver(ctx context.Context, minio config.MinIO, acceptLosses bool) error {
	s, log := p.Settings, p.Log
	t := &takeover{MinIO: minio, settings: s, acceptLosses: acceptLosses, log: log}
	if len(t.Ignored) > 0 {
		log.Warn("these settings of MinIO's have no effect on Doss", "ignored", strings.Join(t.Ignored, " "))
	}
	if s.AccessKey == "" {
		log.Warn("MINIO_ROOT_USER and MINIO_ROOT_PASSWORD are not set, and Doss has no default password: it uses a generated key", "file", config.CredentialsPath(s.Dir))
	}
	if err := t.load(); err != nil {
		return err
	}
	return p.runStore(ctx, t)
}

func statePath(drive string) string { return filepath.Join(config.OwnDir(drive), "minio.json") }

// write leaves a file alone that has the state already, as it does at most starts.
func (s takeoverState) write(path string) error {
	var text bytes.Buffer
	if err := json.NewEncoder(&text).Encode(s); err != nil {
		return err
	} else if old, err := config.ReadText(path); err == nil && bytes.Equal(old, text.Bytes()) {
		return nil
	}
	return durable.ReplacePrivate(path, func(w io.Writer) error {
		_, err := text.WriteTo(w)
		return err
	})
}

func (t *takeover) load() (failure error) {
	for _, drive := range t.Drives {
		var state takeoverState
		text, err := config.ReadText(statePath(drive))
		if err == nil {
			err = json.Unmarshal(text, &state)
		}
		switch {
		case state.Format > takeoverFormat:
			return common.NewerFormat.Errorf("%s has format %d and this release reads up to %d: upgrade doss", statePath(drive), state.Format, takeoverFormat)
		case err == nil && (t.state.Format == 0 || state.Imported.After(t.state.Imported)):
			t.state = state
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			failure = fmt.Errorf("reading %s: %w", statePath(drive), err)
		}
	}
	if t.state.Format != 0 {
		return nil
	}
	return failure
}

// save also copies the generated secrets, which a recovery needs. It reports whether any drive took them.
func (t *takeover) save() (saved bool, failure error) {
	t.state.Format = takeoverFormat
	secrets, failure := config.ReadCredentials(t.settings.Dir)
	for _, drive := range t.Drives {
		if !config.HoldsDisk(drive) {
			continue
		}
		err := t.state.write(statePath(drive))
		if has, _ := config.ReadCredentials(config.OwnDir(drive)); err == nil && secrets.Format != 0 && has != secrets {
			err = secrets.Save(config.OwnDir(drive))
		}
		saved, failure = saved || err == nil, errors.Join(failure, err)
	}
	return saved, failure
}

// importDue reports whether MinIO has left data that is not yet in the store.
func (t *takeover) importDue() bool {
	return t.state.Imported.IsZero() && slices.ContainsFunc(t.Drives, volume.IsDrive)
}

// minioStarted goes by the directory that MinIO makes anew at each start.
func (t *takeover) minioStarted() (last time.Time) {
	for _, drive := range t.Drives {
		if info, err := os.Stat(filepath.Join(drive, config.MinIODir, "tmp")); err == nil && info.ModTime().After(last) {
			last = info.ModTime()
		}
	}
	return last
}

func (t *takeover) run(ctx context.Context, api *apiserver.Server, native http.Handler) error {
	if err := t.makeNamedKey(ctx, api); err != nil {
		return err
	}
	started, due := t.minioStarted(), t.importDue()
	if due {
		if err := t.importDrives(ctx, native); err != nil {
			return err
		} else if !t.minioStarted().Equal(started) {
			return errors.New("MinIO used these directories during the import: stop it, and start Doss again")
		}
		// Otherwise a recovery could bring back a part of the import, which would pass for all of it.
		if err := api.Journal.Barrier(ctx); err != nil {
			return err
		}
		t.state.Imported, t.state.MinIOStarted = time.Now(), started
	} else if started.After(t.state.MinIOStarted) {
		t.log.Warn("MinIO seems to have run on these directories since they were imported, and what it stored then is not served: doss import DIR... brings it in",
			"imported", t.state.Imported, "minio", started)
	}
	if err := t.makeBuckets(ctx, api, due); err != nil {
		return err
	}
	saved, err := t.save()
	if err != nil && (saved || !due) {
		t.log.Warn("a drive did not take its copy of the store's secrets and state", "error", err)
		return nil
	}
	return err
}

// makeNamedKey lets clients go on asking for MinIO's key by its name.
func (t *takeover) makeNamedKey(ctx context.Context, api *apiserver.Server) error {
	if t.NamedKey == "" {
		return nil
	}
	_, err := api.KMS.Add(ctx, t.NamedKey)
	if errors.Is(err, common.Invalid) {
		// The error quotes the name, which is the key if the two were swapped.
		t.log.Warn("clients cannot ask for the key by its name in MINIO_KMS_SECRET_KEY: a name has only letters, digits and any of ._-")
	} else if err != nil && !errors.Is(err, common.Conflict) {
		return fmt.Errorf("making the named key of MINIO_KMS_SECRET_KEY: %w", err)
	}
	return nil
}

// importDrives goes through a port of its own, so that no client sees half of the objects.
func (t *takeover) importDrives(ctx context.Context, native http.Handler) error {
	drives, err := volume.Open(t.Drives)
	if err != nil {
		return err
	}
	for _, reason := range drives.Skipped {
		t.log.Warn("importing without one of MinIO's drives", "reason", reason)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	server := &http.Server{Handler: native, ReadHeaderTimeout: t.settings.StallTimeout, ConnContext: front.ConnContext}
	defer server.Shutdown(context.WithoutCancel(ctx)) //nolint:errcheck // it only waits
	go server.Serve(listener)                         //nolint:errcheck // the client reports a failure
	target, err := client.New(client.Options{Endpoint: "http://" + listener.Addr().String(), AccessKey: t.settings.AccessKey, SecretKey: string(t.settings.SecretKey)})
	if err != nil {
		return err
	}
	defer target.Close()
	t.log.Info("importing what MinIO left; its files are only read", "drives", len(t.Drives)-len(drives.Skipped))
	// Only a store that has never served is a mere copy, which may be made to match.
	began, fresh := time.Now(), t.state.Format == 0
	report, err := importer.Run(ctx, importer.Options{
		Source: drives, Target: target, RootUser: t.settings.AccessKey, AcceptLosses: t.acceptLosses, Delete: fresh, Overwrite: fresh,
		OnProgress: progressLog(t.log), OnLoss: func(loss string) { t.log.Warn("not imported", "what", loss) },
	})
	switch {
	case err != nil:
		return fmt.Errorf("importing from MinIO: %w", err)
	case report.Changed > 0:
		return errors.New("objects changed during the import: stop MinIO, and start Doss again")
	case report.Losses > 0 && !t.acceptLosses:
		return LossError{report}
	}
	t.log.Info("the import is done", "buckets", report.Buckets, "versions", report.Imported.Versions+report.Present,
		"identities", report.Identities, "losses", report.Losses, "took", time.Since(began).Round(time.Millisecond))
	return nil
}

func progressLog(log *slog.Logger) func(importer.Progress) {
	last := time.Now()
	return func(p importer.Progress) {
		if time.Since(last) < 5*time.Second {
			return
		} else if last = time.Now(); p.Comparing {
			log.Info("finding what to import", "versions", p.Due.Versions, "size", terminal.Bytes(p.Due.Bytes))
			return
		}
		log.Info("importing", "versions", fmt.Sprintf("%d of %d", p.Done.Versions, p.Due.Versions), "size", terminal.Bytes(p.Done.Bytes)+" of "+terminal.Bytes(p.Due.Bytes))
	}
}
