package deploy

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

// withoutZones hides every place where Go looks for time zones, of which the image has none.
const withoutZones = `
for dir in /usr/share/zoneinfo /usr/share/lib/zoneinfo /usr/lib/locale/TZ /etc/zoneinfo; do
	[ ! -d $dir ] || mount -t tmpfs none $dir
done
GOROOT=/nonexistent ZONEINFO= exec "$@"`

func TestTimeZonesNeedNoFiles(t *testing.T) {
	t.Parallel()
	// Neither zone has summer time.
	for setting, utc := range map[string]string{"TZ=Asia/Kolkata": "22:30", "DOSS_MAINTAIN_SCHEDULE=CRON_TZ=Asia/Tokyo 0 4 * * *": "19:00"} {
		t.Run(setting, func(t *testing.T) {
			address := harness.FreeAddress(t)
			env := []string{setting, "DOSS_ACCESS_KEY=" + harness.AccessKey, "DOSS_SECRET_KEY=" + harness.SecretKey}
			server := harness.NewProcess(t, "doss up", env, isolated(t, withoutZones, harness.Binary(), "up", "--dir", t.TempDir(), "--listen", address, "--s3-listen=")...)
			server.Start()
			c := harness.NewClient(t, "http://"+address)
			awaitReady(c, server)
			status := harness.Decode[wire.Status](t, c.Want(http.StatusOK, http.MethodGet, "/status", nil))
			require.Equal(t, utc+":00", status.Maintenance.Next.UTC().Format(time.TimeOnly))
			require.NotContains(t, server.Output(), "no known time zone")
		})
	}
}

func TestUnknownTimeZoneIsNamed(t *testing.T) {
	t.Parallel()
	const warning = "which is no known time zone"
	s := harness.Up(t, harness.Options{Env: []string{"TZ=Europe/Berlim"}})
	require.Contains(t, s.APIs[0].Output(), warning)
	listed := s.Doss("ls")
	require.Zero(t, listed.Code)
	require.Contains(t, listed.Stderr, `TZ is "Europe/Berlim", `+warning)
	for _, zone := range []string{"", "UTC", "Etc/UTC", ":Europe/Berlin"} {
		s.Env = append(s.Env, "TZ="+zone)
		require.NotContains(t, s.Doss("ls").Stderr, warning, zone)
	}
}
