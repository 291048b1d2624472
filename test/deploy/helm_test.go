package deploy

import (
	"bytes"
	"errors"
	"io"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"doss/config"
)

const chart = "../../deploy/helm/doss"

// manifest is as much of any Kubernetes object as the test reads.
type manifest struct {
	Kind       string
	StringData map[string]string `yaml:"stringData"`
	Spec       struct {
		Claims   []struct{ Metadata struct{ Name string } } `yaml:"volumeClaimTemplates"`
		Template struct {
			Spec struct {
				Containers []container
				Volumes    []struct{ Name string }
			}
		}
	}
}

type container struct {
	Args   []string
	Mounts []struct{ Name string } `yaml:"volumeMounts"`
	Env    []struct {
		Name, Value string
		From        struct {
			Secret struct{ Name, Key string } `yaml:"secretKeyRef"`
		} `yaml:"valueFrom"`
	}
}

func render(t *testing.T, values ...string) (manifests []manifest) {
	flags := []string{"--set", "image=doss,rootUser=admin,rootPassword=a: #secret,env.DOSS_GRACE=3d," + strings.Join(values, ",")}
	output(t, slices.Concat([]string{"helm", "lint", "--strict", chart}, flags)...)
	out, err := exec.Command("helm", slices.Concat([]string{"template", "store", chart}, flags)...).Output()
	require.NoError(t, err)
	for decoder := yaml.NewDecoder(bytes.NewReader(out)); ; {
		var m manifest
		if err := decoder.Decode(&m); errors.Is(err, io.EOF) {
			return manifests
		} else {
			require.NoError(t, err)
		}
		manifests = append(manifests, m)
	}
}

// load reads a container's arguments and variables as doss would.
func (c container) load(t *testing.T, secret map[string]string) *config.Settings {
	values, environ := map[string]string{}, []string{}
	for _, v := range c.Env {
		values[v.Name] = v.Value + secret[v.From.Secret.Key]
		environ = append(environ, v.Name+"="+values[v.Name])
	}
	if c.Args[0] == "server" {
		require.Equal(t, "--console-address", c.Args[2])
		s, err := (&config.MinIO{Volumes: c.Args[1:2], ConsoleAddress: c.Args[3]}).Load(environ)
		require.NoError(t, err)
		return s
	}
	s, role := &config.Settings{}, map[string]config.Role{"api": config.API, "data": config.Data}[c.Args[0]]
	flags := s.Flags(role)
	require.NoError(t, flags.Parse(c.Args[1:]))
	require.NoError(t, s.Load(role, flags, func(name string) string { return values[name] }))
	return s
}

func TestTheChartGivesSettingsThatDossTakes(t *testing.T) {
	t.Parallel()
	needProgram(t, "helm")
	for values, want := range map[string][]string{
		"mode=single":                   {"server"},
		"persistence.existingClaim=old": {"server"},
		"mode=cluster,clusterSecret=long-enough,mongo=mongodb://db/doss,amqp=amqp://mq/": {"api", "data"},
	} {
		manifests, commands := render(t, values), []string{}
		secret := manifests[slices.IndexFunc(manifests, func(m manifest) bool { return m.Kind == "Secret" })].StringData
		for _, m := range manifests {
			pod := m.Spec.Template.Spec
			for _, c := range pod.Containers {
				commands = append(commands, c.Args[0])
				require.Len(t, c.Mounts, len(pod.Volumes)+len(m.Spec.Claims))
				if s := c.load(t, secret); c.Args[0] != "data" {
					require.Equal(t, []string{":9000", ":9001", "a: #secret", "72h0m0s"}, []string{s.S3Listen, s.Listen, string(s.SecretKey), s.Grace.String()})
				}
			}
		}
		require.ElementsMatch(t, want, commands)
	}
	out, err := exec.Command("helm", "template", chart, "--set", "image=doss").CombinedOutput()
	require.Error(t, err)
	require.Contains(t, string(out), "there is no default key")
}

func TestTheChartGivesTheEncryptionKeyOnlyToAPIServers(t *testing.T) {
	t.Parallel()
	needProgram(t, "helm")
	got := map[string][]string{}
	for _, mode := range []string{"mode=single", "mode=cluster"} {
		for _, m := range render(t, mode, "existingSecret=root,encryption.existingSecret=keys,encryption.oldKey=earlier") {
			for _, c := range m.Spec.Template.Spec.Containers {
				for _, v := range c.Env {
					if v.From.Secret.Name == "keys" {
						got[c.Args[0]] = append(got[c.Args[0]], v.Name+"="+v.From.Secret.Key)
					}
				}
			}
		}
	}
	keys := []string{"DOSS_ENCRYPTION_KEY=encryptionKey", "DOSS_OLD_ENCRYPTION_KEY=earlier"}
	require.Equal(t, map[string][]string{"server": keys, "api": keys}, got)
}
