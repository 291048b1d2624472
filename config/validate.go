package config

import (
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/robfig/cron/v3"

	"doss/common"
)

// problems gathers all that is wrong, so that one run shows it all.
type problems []error

func (p *problems) add(setting, format string, args ...any) {
	*p = append(*p, fmt.Errorf("--%s (%s) %s", setting, Variable(setting), fmt.Sprintf(format, args...)))
}

func (p *problems) unless(ok bool, setting, format string, args ...any) {
	if !ok {
		p.add(setting, format, args...)
	}
}

func (p *problems) address(setting, value string) {
	_, port, err := net.SplitHostPort(value)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	p.unless(err == nil, setting, "is %q: want HOST:PORT, such as 127.0.0.1:9400", value)
}

func (s *Settings) validate(role Role) error {
	p := s.expandPaths()
	p.unless(s.LogFormat == "text" || s.LogFormat == "json", "log-format", "is %q: want text or json", s.LogFormat)
	p.unless(s.Dir != "", "dir", "is empty")
	p.unless(s.ClusterSecret == "" || len(s.ClusterSecret) >= common.MinSecret, "cluster-secret", "is too short: use %d characters at least, and 32 random ones at best", common.MinSecret)
	if s.loadMasterKeys(&p); role&servers != 0 {
		p.address("listen", s.Listen)
		p.unless((s.TLSCert == "") == (s.TLSKey == ""), "tls-cert", "and --tls-key go together")
		p.unless(s.StallTimeout > 0, "stall-timeout", "must be more than 0")
	}
	if role&(API|Data) != 0 {
		p.unless(s.Mongo != "", "mongo", "is required, such as mongodb://db1,db2,db3/doss?replicaSet=rs0")
		p.unless(s.AMQP != "", "amqp", "is required, such as amqp://USER:PASSWORD@mq:5672/")
		p.unless(s.ClusterSecret != "", "cluster-secret", "is required, and must be the same on every server")
	}
	if role&front != 0 {
		s.validateFront(role, &p)
	}
	if role&(disks|Offline) != 0 {
		s.validateDisks(role, &p)
	}
	return errors.Join(p...)
}

func (s *Settings) validateFront(role Role, p *problems) {
	if strings.EqualFold(s.S3Listen, "off") { // an empty variable counts as unset, so it cannot say this
		s.S3Listen = ""
	}
	if s.S3Listen != "" {
		p.address("s3-listen", s.S3Listen)
	}
	p.unless((s.AccessKey == "") == (s.SecretKey == ""), "access-key", "and --secret-key (DOSS_SECRET_KEY) go together")
	p.unless(role == Up || s.AccessKey != "" || s.SecretKey != "" || s.Anonymous, "access-key", "and --secret-key (DOSS_SECRET_KEY) are required: there is no default key")
	p.unless(s.AccessKey == "" || common.ValidKeyID(s.AccessKey), "access-key", "is %q: use up to %d letters, digits and any of ._@+-", s.AccessKey, common.MaxKeyID)
	p.unless(s.SecretKey == "" || len(s.SecretKey) >= common.MinSecret, "secret-key", "is too short: use %d characters at least", common.MinSecret)
	p.unless(!s.Anonymous || !s.BlockPublicAccess, "block-public-access", "and --anonymous contradict each other: give one")
	p.unless(common.ValidKeyID(s.Region), "region", "is %q: want a name such as us-east-1", s.Region)
	for _, origin := range s.CORSOrigins {
		p.unless(origin != "" && strings.Count(origin, "*") <= 1, "cors-origins", "has %q: want origins such as https://*.example.com, with one * at most", origin)
		p.unless(origin != "*" || !s.Anonymous, "cors-origins", "has *, which with --anonymous would let any web page change the store: name the origins")
	}
	s.Proxies = nil
	for _, text := range s.TrustedProxies {
		network, ok := common.ParseNetwork(strings.TrimSpace(text))
		p.unless(ok, "trusted-proxies", "has %q: want IP addresses or ranges, such as 10.0.0.5 or 10.0.0.0/24", text)
		s.Proxies = append(s.Proxies, network)
	}

	width := s.DataShards + s.ParityShards
	p.unless(s.DataShards >= 1 && s.DataShards < common.MaxShards, "data-shards", "is %d: want 1 to %d", s.DataShards, common.MaxShards-1)
	p.unless(s.ParityShards >= 1 && s.ParityShards < common.MaxShards && width <= common.MaxShards, "parity-shards", "is %d: want 1 or more, and at most %d shards in all", s.ParityShards, common.MaxShards)
	p.unless(s.WriteQuorum == 0 || s.WriteQuorum >= s.DataShards && s.WriteQuorum <= width, "write-quorum",
		"is %d: want %d to %d for %d+%d shards, or other --data-shards and --parity-shards", s.WriteQuorum, s.DataShards, width, s.DataShards, s.ParityShards)
	p.unless(s.Memory >= 16*common.MiB, "memory", "is %s: want 16MiB or more", &s.Memory)
	p.unless(s.MaxRequests >= 1, "max-requests", "must be 1 or more")
	p.unless(s.UploadTTL > 0, "upload-ttl", "must be more than 0")
	p.unless(s.Lease >= time.Second, "lease", "is %s: want 1s or more", s.Lease)
	_, err := s.Schedule()
	p.unless(err == nil, "maintain-schedule", "is %q: %v", s.MaintainSchedule, err)
}

func (s *Settings) validateDisks(role Role, p *problems) {
	var locations []location
	for i, dir := range s.Disks {
		abs, err := filepath.Abs(dir)
		p.unless(dir != "" && err == nil, "disks", "has an entry, %q, that is not a path", dir)
		s.Disks[i], locations = abs, append(locations, locate(abs))
		if first := slices.IndexFunc(locations[:i], locations[i].same); first >= 0 && s.Disks[first] == abs {
			p.add("disks", "lists %q twice", dir)
		} else if first >= 0 {
			p.add("disks", "lists %q and %q, which are one directory, through a symbolic link or a bind mount: take one out of the list, and delete nothing", s.Disks[first], abs)
		}
	}
	// A store that exists may have lost disks, and must still start.
	if role == Up && len(s.Disks) > 0 && !exists(filepath.Join(s.Dir, "meta")) {
		if err := s.CheckWidth(len(s.Disks)); err != nil {
			*p = append(*p, err)
		}
	}
	p.unless(role != Data || len(s.Disks) > 0, "disks", "is required")
	if s.Advertise != "" {
		p.address("advertise", s.Advertise)
	}
	p.unless(s.Weight >= 0 && s.Weight <= 1e9, "weight", "is %v: want a positive number up to 1e9", s.Weight)
	p.unless(s.ScrubPeriod >= time.Second, "scrub-period", "is %s: want 1s or more", s.ScrubPeriod)
	p.unless(s.ScrubRate > 0, "scrub-rate", "must be more than 0")
}

// CheckWidth refuses a geometry that the operator has set for a store with too few disks.
func (s *Settings) CheckWidth(disks int) error {
	if width := s.DataShards + s.ParityShards; s.GeometryGiven && disks < width {
		return fmt.Errorf("--disks (DOSS_DISKS) lists %d, and %d+%d shards need %d or more: add disks, or leave out --data-shards, --parity-shards and --write-quorum to have the geometry follow the disks",
			len(s.Disks), s.DataShards, s.ParityShards, width)
	}
	return nil
}

// Schedule returns when maintenance runs, or nil if it is off.
func (s *Settings) Schedule() (cron.Schedule, error) {
	spec := strings.TrimSpace(s.MaintainSchedule)
	if spec == "off" {
		return nil, nil
	}
	// The parser panics on a time zone with nothing after it.
	if strings.Contains(spec, "TZ=") && !strings.Contains(spec, " ") {
		return nil, errors.New("want five fields after the time zone")
	}
	schedule, err := cron.ParseStandard(spec)
	if err == nil && schedule.Next(time.Now()).IsZero() {
		err = errors.New("that time never comes")
	}
	return schedule, err
}
