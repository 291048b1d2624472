package deploy

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/deploy"
	"doss/test/harness"
	"doss/test/services"
)

// startWorkers runs nginx as a system does, with a master and a worker, after a script. It returns a client and nginx's process.
func startWorkers(t *testing.T, upstreams [2]string, script string, env ...string) (harness.Client, *harness.Process) {
	front := services.Addresses{Native: harness.FreeAddress(t), S3: harness.FreeAddress(t)}
	conf := strings.Replace(deploy.NginxConf, "worker_processes auto;", "worker_processes 1;", 1)
	nginx, err := services.NewNginx(t.TempDir(), conf, front, [2]services.Addresses{{Native: upstreams[0], S3: upstreams[0]}, {Native: upstreams[1], S3: upstreams[1]}})
	harness.Need(t, err)
	env = append(env, "CONF="+nginx.Conf, "PATH="+filepath.Dir(nginx.Args[0])+":"+os.Getenv("PATH"))
	p := harness.NewProcess(t, "nginx", env, isolated(t, script+"\n"+`exec nginx -e stderr -c "$CONF" -g 'daemon off;'`)...)
	p.Start()
	c := harness.NewClient(t, "http://"+front.Native)
	awaitReady(c, p)
	return c, p
}

func TestNginxOutgrowsSystemdsLimitOfFiles(t *testing.T) {
	t.Parallel()
	api := flagOf(harness.Up(t, harness.Options{}).APIs[0], "--listen")
	c, _ := startWorkers(t, [2]string{api, api}, "ulimit -S -n 1024")
	for i := range 1500 {
		conn, err := net.Dial("tcp", strings.TrimPrefix(c.URL, "http://"))
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		require.NoError(t, conn.SetDeadline(time.Now().Add(20*time.Second)))
		_, err = io.WriteString(conn, "GET /healthz HTTP/1.1\r\nHost: doss\r\n\r\n")
		require.NoError(t, err)
		status, err := bufio.NewReader(conn).ReadString('\n')
		require.NoError(t, err, "with %d connections open", i)
		require.Contains(t, status, "200", "with %d connections open", i)
	}
}

func TestNginxFollowsNamesThatMove(t *testing.T) {
	t.Parallel()
	// Two stores on one port, which tell by their content who answered.
	_, port, _ := net.SplitHostPort(harness.FreeAddress(t))
	for _, ip := range []string{"127.0.0.2", "127.0.0.3"} {
		s := harness.Up(t, harness.Options{})
		s.Put("who", []byte(ip))
		s.Stop()
		server := s.APIs[0]
		server.Args, server.URL = slices.Concat(server.Args, []string{"--listen", ip + ":" + port}), "http://"+ip+":"+port
		s.Start()
	}
	dir := t.TempDir()
	hosts := filepath.Join(dir, "hosts")
	write(t, hosts, "127.0.0.2 api1.example api2.example\n")
	write(t, filepath.Join(dir, "nsswitch.conf"), "passwd: files\ngroup: files\nhosts: files\n")
	c, nginx := startWorkers(t, [2]string{"api1.example:" + port, "api2.example:" + port}, `
		mount --bind "$DIR/hosts" /etc/hosts
		mount --bind "$DIR/nsswitch.conf" /etc/nsswitch.conf
		../../deploy/nginx-resolve "$CONF" &`, "DIR="+dir)
	c.HTTP.Transport.(*http.Transport).DisableKeepAlives = true // a reload closes idle connections
	awaitAnswers := func(want ...string) {
		t.Helper()
		harness.Eventually(t, 30*time.Second, func() error {
			var got []string
			for range 10 {
				got = append(got, string(c.Want(http.StatusOK, http.MethodGet, "/objects/who", nil).Body))
			}
			if got = slices.Compact(slices.Sorted(slices.Values(got))); !slices.Equal(got, want) {
				return fmt.Errorf("the answers came from %v, not %v", got, want)
			}
			return nil
		})
	}
	awaitOutput(t, nginx, "reloaded nginx")
	awaitAnswers("127.0.0.2")

	// The old address still answers, so no failure tells nginx of the move.
	write(t, hosts, "127.0.0.2 api1.example\n127.0.0.3 api2.example\n")
	awaitAnswers("127.0.0.2", "127.0.0.3")

	write(t, hosts, "127.0.0.3 api2.example\n")
	awaitOutput(t, nginx, `host not found in upstream "api1.example`)
	awaitAnswers("127.0.0.2", "127.0.0.3")

	write(t, hosts, "127.0.0.3 api1.example api2.example\n")
	awaitAnswers("127.0.0.3")
}
