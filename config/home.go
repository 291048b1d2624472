package config

import (
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
)

// diskLabel is the file that makes a directory a disk.
const diskLabel = "doss-disk.json"

// ExpandDir returns the directory of a doss up store that a setting names. See expandHome.
func ExpandDir(path string) (string, error) {
	return expandHome(path, func(dir string) bool {
		labels, _ := fs.Glob(os.DirFS(dir), "disk*/"+diskLabel) // the pattern is valid
		return exists(filepath.Join(dir, "meta")) || exists(CredentialsPath(dir)) || len(labels) > 0
	})
}

// ExpandFile returns the file that a setting names. See expandHome.
func ExpandFile(path string) (string, error) { return expandHome(path, exists) }

// expandHome replaces a leading ~ or ~USER, which a shell leaves alone after a comma or an equals sign.
// Earlier releases took it for a name, so a path that is in use as it is written stays as it is.
func expandHome(path string, inUse func(string) bool) (string, error) {
	if !strings.HasPrefix(path, "~") || inUse(path) {
		return path, nil
	}
	name, rest, _ := strings.Cut(filepath.ToSlash(path[1:]), "/")
	home, err := homeOf(name)
	if err != nil {
		return path, fmt.Errorf("cannot tell where ~%s is (%w): give the full path, or ./%s if that is its name", name, err, path)
	}
	return filepath.Join(home, rest), nil
}

func homeOf(name string) (string, error) {
	if name == "" {
		return os.UserHomeDir()
	}
	account, err := user.Lookup(name)
	if err != nil {
		return "", err
	}
	return account.HomeDir, nil
}

// expandPaths expands every path but that of the file, which has been read by now.
func (s *Settings) expandPaths() problems {
	var p problems
	s.expand(&p, "dir", &s.Dir, ExpandDir)
	s.expand(&p, "tls-cert", &s.TLSCert, ExpandFile)
	s.expand(&p, "tls-key", &s.TLSKey, ExpandFile)
	s.expand(&p, "tls-ca", &s.TLSCA, ExpandFile)
	s.expand(&p, "audit-log", &s.AuditLog, ExpandFile)

	s.Disks = slices.Clone(s.Disks)
	for i, dir := range s.Disks {
		s.Disks[i] = strings.TrimSpace(dir)
	}
	// One labelled disk under ~ speaks for the others there, which may have been emptied to be refilled.
	old := slices.ContainsFunc(s.Disks, func(dir string) bool { return strings.HasPrefix(dir, "~") && exists(filepath.Join(dir, diskLabel)) })
	for i := range s.Disks {
		s.expand(&p, "disks", &s.Disks[i], func(path string) (string, error) {
			return expandHome(path, func(dir string) bool { return old && exists(dir) })
		})
	}
	return p
}

func (s *Settings) expand(p *problems, setting string, path *string, expand func(string) (string, error)) {
	expanded, err := expand(*path)
	p.unless(err == nil, setting, "has %q: %v", *path, err)
	if *path = expanded; err == nil && strings.HasPrefix(expanded, "~") {
		s.Unexpanded = append(s.Unexpanded, expanded)
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
