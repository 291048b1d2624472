package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"doss/common"
)

func load(t *testing.T, role Role, file string, env map[string]string, args ...string) (Settings, error) {
	var s Settings
	flags := s.Flags(role)
	if file != "" {
		path := filepath.Join(t.TempDir(), "config.json")
		require.NoError(t, os.WriteFile(path, []byte(file), 0o600))
		args = append(args, "--config", path)
	}
	if err := flags.Parse(args); err != nil {
		return s, err
	}
	err := s.Load(role, flags, func(name string) string { return env[name] })
	s.File = ""
	return s, err
}

func TestFlagsBeatVariablesWhichBeatTheFile(t *testing.T) {
	s, err := load(t, Up, `{"listen": "file:1", "s3_listen": "file:2", "logFormat": "json", "s3-domains": ["file"], "mongo": "for another role"}`,
		map[string]string{"DOSS_LISTEN": "env:1", "DOSS_S3_LISTEN": "env:2", "DOSS_S3_DOMAINS": "a,b"}, "--listen", "flag:1")
	require.NoError(t, err)
	require.Equal(t, []string{"flag:1", "env:2", "json", ""}, []string{s.Listen, s.S3Listen, s.LogFormat, s.Mongo})
	require.Equal(t, []string{"a", "b"}, s.S3Domains)
}

func TestTheFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	data, err := os.ReadFile("testdata/config.json")
	require.NoError(t, err)
	text := string(data)
	want, err := load(t, Up, text, nil)
	require.NoError(t, err)
	require.Equal(t, "/mnt/données", want.Disks[5])
	require.EqualValues(t, common.GiB, want.Memory)
	require.Equal(t, 3*day, want.Grace)
	require.True(t, want.Anonymous)

	variants := []string{"\ufeff" + text, strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r"), text + "// the end"}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			wide, err := unicode.UTF16(order, mark).NewEncoder().String(text)
			require.NoError(t, err)
			variants = append(variants, wide)
		}
	}
	for _, variant := range variants {
		got, err := load(t, Up, variant, nil)
		require.NoError(t, err, "%q", variant)
		require.Equal(t, want, got)
	}
}

func TestWhatIsWrongIsNamed(t *testing.T) {
	for file, words := range map[string]string{
		"{\n\"lissten\": 1}":                        `line 2: "lissten" is not a setting`,
		`{"listen": "a:1", "Listen": "a:2"}`:        "twice",
		`{"listen": "nowhere"}`:                     "--listen",
		`{"listen": null}`:                          `"listen" must be`,
		`{"disks": [1]}`:                            "list of strings",
		`{"disks": ["a", "b"], "parity-shards": 2}`: "need 6",
		`{"disks": "a,b,c,d,e,./a"}`:                "twice",
		`{"memory": "1,5GiB"}`:                      `"memory" is "1,5GiB"`,
		`{"grace": "-1h"}`:                          `"grace"`,
		`{"grace": 10}`:                             `"grace"`,
		`{"data-shards": 4.5}`:                      "whole number",
		`{"parity-shards": 13}`:                     "--parity-shards",
		`{"write-quorum": 3}`:                       "--write-quorum",
		`{"weight": "NaN"}`:                         "--weight",
		`{"anonymous": "maybe"}`:                    "true or false",
		`{"access-key": "alone"}`:                   "go together",
		`{"access-key": "a", "secret-key": "b"}`:    "too short",
		`{"maintain-schedule": "TZ=UTC"}`:           "--maintain-schedule",
		`{"maintain-schedule": "0 4 30 2 *"}`:       "never comes",
		"{\"dir\": \"caf\xe9\"}":                    "line 1 is neither UTF-8",
		`{"listen": }`:                              "line 1, column 12",
		" ":                                         "empty",
		`[]`:                                        "object",
	} {
		_, err := load(t, Up, file, nil)
		require.ErrorContains(t, err, words, file)
	}
	_, err := load(t, Up, "", map[string]string{"DOSS_LEASE": "soon"})
	require.ErrorContains(t, err, `DOSS_LEASE is "soon"`)
	_, err = load(t, API, "", nil)
	for _, setting := range []string{"--mongo", "--amqp", "DOSS_CLUSTER_SECRET", "DOSS_ACCESS_KEY"} {
		require.ErrorContains(t, err, setting)
	}
}

func TestOnlyANewStoreWithAFixedGeometryNeedsADiskForEachShard(t *testing.T) {
	dir := t.TempDir()
	for _, fixing := range []string{"--data-shards=4", "--parity-shards=2", "--write-quorum=5"} {
		_, err := load(t, Up, "", nil, "--dir", dir, "--disks", "a,b,c,d,e", fixing)
		require.ErrorContains(t, err, "lists 5, and 4+2 shards need 6")
	}
	s, err := load(t, Up, "", nil, "--dir", dir, "--disks", "a", "--write-quorum=0")
	require.NoError(t, err)
	require.False(t, s.GeometryGiven)
	require.NoError(t, os.Mkdir(filepath.Join(dir, "meta"), 0o700))
	s, err = load(t, Up, "", nil, "--dir", dir, "--disks", "a,b,c,d,e", "--data-shards=4")
	require.NoError(t, err)
	require.Len(t, s.Disks, 5)
}

func TestOfflineCommandsTakeAuthorities(t *testing.T) {
	s, err := load(t, Offline, "", nil, "--tls-ca", "/etc/doss/ca.pem")
	require.NoError(t, err)
	require.Equal(t, "/etc/doss/ca.pem", s.TLSCA)
}

func TestEverySettingIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../docs/configuration.md")
	require.NoError(t, err)
	new(Settings).Flags(all).VisitAll(func(f *pflag.Flag) { require.Contains(t, string(page), "`--"+f.Name+"`") })
}

func TestNewerCredentialsAreRefused(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(CredentialsPath(dir), []byte(`{"format": 2}`), 0o600))
	_, err := ReadCredentials(dir)
	require.ErrorIs(t, err, common.NewerFormat)
}
