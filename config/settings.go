// Package config reads the servers' settings from flags, DOSS_* variables and a file, in that order of precedence.
package config

import (
	"log/slog"
	"net/netip"
	"time"

	"github.com/spf13/pflag"

	"doss/common"
	"doss/utils/crypt"
)

// Role is a command's part in the store, which decides the settings that it takes.
type Role int

// The roles.
const (
	// Up is the whole store in one process.
	Up Role = 1 << iota
	// API is an apiServer in a cluster.
	API
	// Data is a dataServer in a cluster.
	Data
	// Offline works on the metadata store and the disks while no server runs.
	Offline

	front   = Up | API
	disks   = Up | Data
	servers = Up | API | Data
	all     = servers | Offline
)

// Settings is every setting. docs/configuration.md describes them.
type Settings struct {
	File      string
	LogLevel  slog.Level
	LogFormat string

	Dir           string
	Mongo, AMQP   string
	ClusterSecret common.Secret
	Lease         time.Duration

	Listen, S3Listen       string
	S3Domains, CORSOrigins []string
	Region                 string
	NoDefaultBucket        bool
	TLSCert, TLSKey, TLSCA string
	StallTimeout           time.Duration
	ShutdownTimeout        time.Duration

	AccessKey         string
	SecretKey         common.Secret
	Anonymous         bool
	BlockPublicAccess bool
	AuditLog          string
	// Proxies is TrustedProxies, parsed.
	TrustedProxies []string
	Proxies        []netip.Prefix

	// MasterKey and OldMasterKey are EncryptionKey and OldEncryptionKey, parsed. Each is nil if it was not given.
	EncryptionKey, OldEncryptionKey common.Secret
	MasterKey, OldMasterKey         *crypt.Key

	DataShards, ParityShards, WriteQuorum int
	// GeometryGiven says that the operator set one of those three. Otherwise the geometry follows the disks.
	GeometryGiven    bool
	Memory           Size
	MaxRequests      int
	UploadTTL        time.Duration
	ReplaceAfter     time.Duration
	MaintainSchedule string
	Grace            time.Duration
	// GraceGiven says that the operator set Grace, which then holds for garbage as well as for the trash.
	GraceGiven bool

	Disks                 []string
	Advertise, Host, Zone string
	Standby               bool
	Weight                float64
	MinFree               Size
	ScrubPeriod           time.Duration
	ScrubRate             Size

	// Unexpanded lists the paths whose ~ was taken for a name, because they were already in use as such.
	Unexpanded []string
}

const day = 24 * time.Hour

// Flags declares the settings that a role takes, and sets all to their defaults.
func (s *Settings) Flags(role Role) *pflag.FlagSet {
	taken, others := pflag.NewFlagSet("", pflag.ContinueOnError), pflag.NewFlagSet("", pflag.ContinueOnError)
	taken.SortFlags = false
	in := func(roles Role) *pflag.FlagSet {
		if roles&role != 0 {
			return taken
		}
		return others
	}
	duration := func(roles Role, p *time.Duration, name string, value time.Duration, usage string) {
		*p = value
		in(roles).Var((*Duration)(p), name, usage)
	}
	listen, s3Listen := "127.0.0.1:9400", ""
	switch role {
	case Up:
		s3Listen = "127.0.0.1:9000"
	case Data:
		listen = ""
	}
	s.Memory, s.ScrubRate = 512*common.MiB, 64*common.MiB

	in(all).StringVar(&s.File, "config", "", "read settings from this JSON `file`")
	in(Up|Offline).StringVar(&s.Dir, "dir", "doss-data", "`directory` for the metadata, the generated key and, without --disks, the disks")
	in(disks|Offline).StringSliceVar(&s.Disks, "disks", nil, "`directories` for shards, one on each disk, separated by commas")
	in(API|Data|Offline).StringVar(&s.Mongo, "mongo", "", "`URI` of the MongoDB replica set")
	in(API|Data).StringVar(&s.AMQP, "amqp", "", "`URL` of RabbitMQ")
	in(servers).StringVar(&s.Listen, "listen", listen, "`address` to listen on")
	in(front).StringVar(&s.S3Listen, "s3-listen", s3Listen, "`address` for the S3 API, or off")
	in(front).StringSliceVar(&s.S3Domains, "s3-domains", []string{"localhost"}, "`domains` under which BUCKET.DOMAIN names a bucket")
	in(front).StringSliceVar(&s.CORSOrigins, "cors-origins", nil, "`origins` whose pages may use the S3 API on buckets without CORS rules; * matches any text")
	in(front).StringVar(&s.Region, "region", "us-east-1", "the region's `name` that the S3 API reports")
	in(front).BoolVar(&s.NoDefaultBucket, "no-default-bucket", false, "do not create the bucket \"default\", and let it be deleted")
	in(Data).StringVar(&s.Advertise, "advertise", "", "`address` at which apiServers reach this one (default: --listen)")
	in(Data).StringVar(&s.Host, "host", "", "`name` of this machine as a failure domain (default: its host name)")
	in(Data).StringVar(&s.Zone, "zone", "", "`name` of this machine's rack or site")
	in(Data).BoolVar(&s.Standby, "standby", false, "if the metadata store is empty, offer the disks to doss recover and wait, instead of exiting")
	in(disks).Float64Var(&s.Weight, "weight", 0, "each disk's share of new data (default: its capacity in TiB)")

	in(front).StringVar(&s.AccessKey, "access-key", "", "the root key's `name`")
	in(front).StringVar((*string)(&s.SecretKey), "secret-key", "", "the root key's `secret`; prefer DOSS_SECRET_KEY, which ps does not show")
	in(all).StringVar((*string)(&s.ClusterSecret), "cluster-secret", "", "`secret` that the servers share; prefer DOSS_CLUSTER_SECRET")
	in(front|Offline).StringVar((*string)(&s.EncryptionKey), "encryption-key", "", "encrypt the disks with this `key`: 32 bytes in base64, or a file that holds them. Losing it loses the data; prefer DOSS_ENCRYPTION_KEY")
	in(front|Offline).StringVar((*string)(&s.OldEncryptionKey), "old-encryption-key", "", "the `key` that --encryption-key is to replace")
	in(front).BoolVar(&s.Anonymous, "anonymous", false, "let callers without a key read and write objects, behind a proxy that authenticates")
	in(front).BoolVar(&s.BlockPublicAccess, "block-public-access", false, "let no bucket or object be public, whatever its policy and ACL say")
	in(front).StringSliceVar(&s.TrustedProxies, "trusted-proxies", nil, "`addresses` or ranges of the proxies whose X-Forwarded-For and X-Forwarded-Proto are believed")
	in(front).StringVar(&s.AuditLog, "audit-log", "", "append who did what to this `file`, as JSON; - is standard output")
	in(servers).StringVar(&s.TLSCert, "tls-cert", "", "serve TLS with this PEM certificate `file`")
	in(servers).StringVar(&s.TLSKey, "tls-key", "", "PEM `file` with the certificate's private key")
	in(API|Offline).StringVar(&s.TLSCA, "tls-ca", "", "PEM `file` with the authorities that sign the dataServers' certificates")

	in(front).IntVar(&s.DataShards, "data-shards", 4, "data shards in each chunk; unless this or one of the next two is given, fewer than six disks get fewer")
	in(front).IntVar(&s.ParityShards, "parity-shards", 2, "parity shards in each chunk: how many disks it can lose")
	in(front).IntVar(&s.WriteQuorum, "write-quorum", 0, "shards that must be durable before a write succeeds (default: one more than the data shards, in a narrower geometry if need be)")
	in(front).Var(&s.Memory, "memory", "budget for the buffers of all requests together")
	in(front).IntVar(&s.MaxRequests, "max-requests", 1024, "requests served at once; more get 503")
	duration(front, &s.UploadTTL, "upload-ttl", 7*day, "how long a resumable upload may take, and a multipart upload may lie idle")
	duration(servers, &s.StallTimeout, "stall-timeout", time.Minute, "how long a client may go without sending or taking a byte")
	duration(servers, &s.ShutdownTimeout, "shutdown-timeout", 5*time.Minute, "how long a shutdown waits for requests in flight")
	duration(front, &s.Lease, "lease", 10*time.Second, "how long after a server stops that others take over its work")
	duration(front, &s.ReplaceAfter, "replace-after", time.Hour, "how long a disk may be away before its shards are rebuilt on others")
	in(front).StringVar(&s.MaintainSchedule, "maintain-schedule", "0 4 * * *", "when maintenance runs, as a cron `expression`; off also stops reclaiming in the background")
	duration(front, &s.Grace, "grace", 10*day, "how long the trash is kept in buckets that purge it; if given, also how long garbage is, in place of an hour")
	in(disks).Var(&s.MinFree, "min-free", "space that shards leave free on each disk (default: 256MiB, or a quarter of a smaller disk)")
	duration(disks, &s.ScrubPeriod, "scrub-period", 30*day, "time in which every shard is read and checked once")
	in(disks).Var(&s.ScrubRate, "scrub-rate", "bytes a second that scrubbing reads from each disk")

	in(all).Var((*level)(&s.LogLevel), "log-level", "debug (which logs every request), info, warn or error")
	in(all).StringVar(&s.LogFormat, "log-format", "text", "`format` of the log: text or json")
	return taken
}
