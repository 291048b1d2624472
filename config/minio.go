package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"doss/common"
	"doss/utils/crypt"
)

// MinIO translates the arguments and variables of "minio server" into settings.
type MinIO struct {
	// The command line.
	Volumes                           []string
	Address, ConsoleAddress, CertsDir string

	// Load sets the rest. Drives are the directories, and Ignored names the variables that have no effect.
	Drives  []string
	Buckets []StartBucket
	Ignored []string
	// NamedKey, unless empty, is the name of MinIO's encryption key, by which its clients may ask for it.
	NamedKey string

	// env loses each variable as it is used.
	env map[string]string
}

// StartBucket is a bucket to create at the start. Access is "none", "download", "upload" or "public", as in mc anonymous.
type StartBucket struct{ Name, Access string }

// take returns the first of some variables that is set.
func (m *MinIO) take(names ...string) (value string) {
	for _, name := range names {
		value = cmp.Or(value, m.env[name])
		delete(m.env, name)
	}
	return value
}

// secret also reads NAME_FILE, which may be relative to Docker's secrets.
func (m *MinIO) secret(name string) (string, error) {
	value, path := m.take(name), m.take(name+"_FILE")
	if path == "" {
		return value, nil
	}
	text, err := ReadText(path)
	if errors.Is(err, fs.ErrNotExist) && !filepath.IsAbs(path) {
		text, err = ReadText(filepath.Join("/run/secrets", path))
	}
	if err != nil {
		return "", fmt.Errorf("%s_FILE: %s: %w", name, path, err)
	}
	return strings.TrimSpace(string(text)), nil
}

func (m *MinIO) readEnvironment(environ []string) error {
	m.env = map[string]string{}
	set := func(assignment string) {
		if name, value, _ := strings.Cut(assignment, "="); strings.HasPrefix(name, "MINIO_") && value != "" {
			m.env[name] = value
		}
	}
	for _, assignment := range environ {
		set(assignment)
	}
	path := m.take("MINIO_CONFIG_ENV_FILE")
	if path == "" {
		return nil
	}
	text, err := ReadText(path)
	if err != nil {
		return fmt.Errorf("MINIO_CONFIG_ENV_FILE: %s: %w", path, err)
	}
	for i, line := range strings.Split(string(text), "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		name, value, ok := strings.Cut(strings.TrimPrefix(line, "export "), "=")
		if !ok {
			return fmt.Errorf("MINIO_CONFIG_ENV_FILE: %s: line %d is not NAME=VALUE", path, i+1)
		}
		if value = strings.TrimSpace(value); len(value) >= 2 && strings.ContainsRune(`"'`, rune(value[0])) && value[len(value)-1] == value[0] {
			value = value[1 : len(value)-1]
		}
		set(strings.TrimSpace(name) + "=" + value)
	}
	return nil
}

// Load returns the settings of doss up that stand for MinIO's. A DOSS_ variable outranks one of MinIO's, except for the
// ports and the directories.
func (m *MinIO) Load(environ []string) (*Settings, error) {
	ours := map[string]string{}
	for _, assignment := range environ {
		name, value, _ := strings.Cut(assignment, "=")
		ours[name] = value
	}
	getenv := func(name string) string { return ours[name] }
	if err := m.readEnvironment(environ); err != nil {
		return nil, err
	}
	soft, firm := map[string]string{
		"s3-domains": m.domains(), "cors-origins": m.take("MINIO_API_CORS_ALLOW_ORIGIN"), "region": m.take("MINIO_SITE_REGION", "MINIO_REGION", "MINIO_REGION_NAME"),
	}, map[string]string{}
	err := errors.Join(m.findDrives(firm), m.findKey(soft, getenv), m.findEncryptionKey(soft, getenv), m.findBuckets())
	if getenv(Variable("data-shards"))+getenv(Variable("parity-shards"))+getenv(Variable("write-quorum")) == "" && err == nil {
		err = m.findGeometry(soft)
	}
	m.findAddresses(firm)
	m.findCertificate(soft)
	m.take("MINIO_OPTS") // which a systemd unit has put on the command line
	m.Ignored = slices.Sorted(maps.Keys(m.env))
	ownKey := getenv(Variable("encryption-key")) != ""
	for name, value := range soft {
		ours[Variable(name)] = cmp.Or(ours[Variable(name)], value)
	}
	for name, value := range firm {
		ours[Variable(name)] = value
	}
	if err = errors.Join(err, m.checkProtections(getenv, ownKey)); err != nil {
		return nil, err
	}
	s := &Settings{}
	flags := s.Flags(Up)
	if s.S3Domains, s.NoDefaultBucket = nil, true; getenv(Variable("anonymous")) == "" {
		s.CORSOrigins = []string{"*"}
	}
	return s, s.Load(Up, flags, getenv)
}

// domains adds minio.DOMAIN to each, which MinIO takes for its own name and not for a bucket's.
func (m *MinIO) domains() string {
	domains := strings.Fields(strings.ReplaceAll(m.take("MINIO_DOMAIN"), ",", " "))
	for _, domain := range domains {
		domains = append(domains, "minio."+domain)
	}
	return strings.Join(domains, ",")
}

func (m *MinIO) findKey(settings map[string]string, getenv func(string) string) error {
	user, userErr := m.secret("MINIO_ROOT_USER")
	password, passwordErr := m.secret("MINIO_ROOT_PASSWORD")
	if user == "" && password == "" && userErr == nil && passwordErr == nil {
		user, userErr = m.secret("MINIO_ACCESS_KEY")
		password, passwordErr = m.secret("MINIO_SECRET_KEY")
	}
	if err := errors.Join(userErr, passwordErr); err != nil || getenv(Variable("access-key")) != "" {
		return err
	}
	settings["access-key"], settings["secret-key"] = user, password
	if user != "" && len(password) < common.MinSecret || user == "" && password != "" {
		return fmt.Errorf("MINIO_ROOT_USER and MINIO_ROOT_PASSWORD go together, and the password needs %d characters at least", common.MinSecret)
	}
	return nil
}

// findEncryptionKey quotes no part of the value, any of which may be the key.
func (m *MinIO) findEncryptionKey(settings map[string]string, getenv func(string) string) error {
	value, err := m.secret("MINIO_KMS_SECRET_KEY")
	ownKey := getenv(Variable("encryption-key")) != ""
	if value != "" || ownKey {
		m.take("MINIO_KMS_AUTO_ENCRYPTION") // with a key, everything is encrypted
	}
	if err != nil || value == "" {
		return err
	}
	name, key, found := strings.Cut(value, ":")
	if !found || name == "" {
		return errors.New("MINIO_KMS_SECRET_KEY must be NAME:KEY, where KEY is 32 bytes in base64")
	} else if _, err := crypt.ParseKey(key); err != nil && !ownKey {
		return fmt.Errorf("MINIO_KMS_SECRET_KEY has no key after its colon: %w", err)
	}
	m.NamedKey, settings["encryption-key"] = name, key
	return nil
}

func (m *MinIO) findAddresses(settings map[string]string) {
	// The variables with a port's number are those of Bitnami's image.
	settings["s3-listen"] = cmp.Or(m.Address, m.take("MINIO_ADDRESS"), ":"+cmp.Or(m.take("MINIO_API_PORT_NUMBER"), "9000"))
	console := cmp.Or(m.ConsoleAddress, m.take("MINIO_CONSOLE_ADDRESS"))
	if port := m.take("MINIO_CONSOLE_PORT_NUMBER"); port != "" && console == "" {
		console = ":" + port
	}
	host, port, err := net.SplitHostPort(console)
	if console == "" {
		host, _, _ = net.SplitHostPort(settings["s3-listen"]) // Load reports a bad one
		port, err = freePort(host, "9400"), nil
	}
	if isOff(m.take("MINIO_BROWSER")) {
		host = "127.0.0.1" // the command line still needs the native API
	}
	if settings["listen"] = console; err == nil {
		settings["listen"] = net.JoinHostPort(host, port)
	}
}

// freePort falls back on any port, so that several servers can run side by side as MinIO's do.
func freePort(host, wanted string) string {
	listener, err := net.Listen("tcp", net.JoinHostPort(host, wanted))
	if err != nil || listener.Close() != nil {
		return "0"
	}
	return wanted
}

func (m *MinIO) findCertificate(settings map[string]string) {
	home, _ := os.UserHomeDir() // without one, there is no default
	dir := cmp.Or(m.CertsDir, filepath.Join(home, ".minio", "certs"))
	certificate, key := filepath.Join(dir, "public.crt"), filepath.Join(dir, "private.key")
	for _, path := range []string{certificate, key} {
		// One that is there in any form turns TLS on, so that a fault in it stops the start.
		if _, err := os.Lstat(path); err == nil || m.CertsDir != "" && errors.Is(err, fs.ErrPermission) {
			settings["tls-cert"], settings["tls-key"] = certificate, key
		}
	}
}

func (m *MinIO) findBuckets() error {
	for _, entry := range strings.FieldsFunc(m.take("MINIO_DEFAULT_BUCKETS"), func(r rune) bool { return strings.ContainsRune(",; \t\n", r) }) {
		name, access, _ := strings.Cut(entry, ":")
		if access = cmp.Or(access, "none"); !slices.Contains([]string{"none", "private", "download", "upload", "public"}, access) {
			return fmt.Errorf("MINIO_DEFAULT_BUCKETS has %q: after the colon, use none, download, upload or public", entry)
		}
		m.Buckets = append(m.Buckets, StartBucket{name, access})
	}
	return nil
}

// findGeometry keeps MinIO's parity where ours would be less.
func (m *MinIO) findGeometry(settings map[string]string) error {
	width := min(len(m.Drives), common.MaxShards)
	parity := min(width/2, 4)
	if class := m.take("MINIO_STORAGE_CLASS_STANDARD"); class != "" {
		var err error
		if parity, err = strconv.Atoi(strings.TrimPrefix(class, "EC:")); err != nil || parity < 0 || parity > width/2 {
			return fmt.Errorf("MINIO_STORAGE_CLASS_STANDARD is %q: want EC:0 to EC:%d for these directories", class, width/2)
		}
	}
	if parity > 2 {
		settings["data-shards"], settings["parity-shards"] = strconv.Itoa(width-parity), strconv.Itoa(parity)
	}
	return nil
}

func isOff(value string) bool {
	return slices.Contains([]string{"off", "false", "f", "0", "no", "disabled"}, strings.ToLower(value))
}

// checkProtections refuses the variables without which the store would be less safe than its operator believes.
// An operator who has given Doss a key of its own, which ownKey says, knows that no key service is in use.
func (m *MinIO) checkProtections(getenv func(string) string, ownKey bool) (err error) {
	for _, name := range m.Ignored {
		on, loss := !isOff(m.env[name]), ""
		switch has := func(prefix string) bool { return strings.HasPrefix(name, prefix) }; {
		case on && name == "MINIO_KMS_AUTO_ENCRYPTION":
			loss = "Doss encrypts only with a key in MINIO_KMS_SECRET_KEY or DOSS_ENCRYPTION_KEY"
		case on && (has("MINIO_KMS_") || has("MINIO_SSE_")) && !ownKey:
			loss = "Doss uses no key service, though it can encrypt with a key in DOSS_ENCRYPTION_KEY"
		case on && (has("MINIO_POLICY_") || has("MINIO_IAM_OPA_")):
			loss = "Doss asks no other service who may do what"
		case on && has("MINIO_AUDIT_") && getenv(Variable("audit-log")) == "":
			loss = "Doss sends no audit events, and writes them to a file only if DOSS_AUDIT_LOG names one"
		case on && name == "MINIO_WORM":
			loss = "Doss has no write-once mode for the whole store, though a bucket can have object lock"
		case !on && name == "MINIO_API_ROOT_ACCESS":
			loss = "Doss cannot turn the root key off"
		case name == "MINIO_SCHEME" && m.env[name] == "https" && getenv(Variable("tls-cert")) == "":
			loss = "there is no public.crt in --certs-dir to serve TLS with"
		default:
			continue
		}
		err = errors.Join(err, fmt.Errorf("%s is set, and %s: unset it to start without that protection", name, loss))
	}
	return err
}
