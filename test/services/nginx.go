package services

import (
	"os"
	"path/filepath"
	"strings"

	"doss/deploy"
)

// Addresses are where the two APIs are served.
type Addresses struct{ Native, S3 string }

// Nginx is nginx running deploy/nginx.conf.
type Nginx struct {
	Daemon
	Conf, AccessLog, ErrorLog string
}

// StartNginx runs the shipped configuration, with only its addresses and paths changed. Call Kill even if it fails.
func StartNginx(dir string, front Addresses, apis [2]Addresses) (*Nginx, error) {
	n, err := NewNginx(dir, deploy.NginxConf, front, apis)
	if err != nil {
		return n, err
	}
	return n, n.Start()
}

// NewNginx prepares nginx for the shipped configuration or an edited one, whose addresses and paths it changes.
func NewNginx(dir, conf string, front Addresses, apis [2]Addresses) (*Nginx, error) {
	dir = filepath.Join(dir, "nginx")
	n := &Nginx{Conf: filepath.Join(dir, "nginx.conf"), AccessLog: filepath.Join(dir, "access.log"), ErrorLog: filepath.Join(dir, "error.log")}
	program, err := find("nginx")
	if err != nil {
		return n, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return n, err
	}
	conf = strings.NewReplacer(
		"listen 9400", "listen "+front.Native, "listen 9000", "listen "+front.S3,
		"api1.example:9400", apis[0].Native, "api1.example:9000", apis[0].S3,
		"api2.example:9400", apis[1].Native, "api2.example:9000", apis[1].S3,
		"/run/", dir+"/", "/var/log/nginx/", dir+"/", "/var/lib/nginx/", dir+"/",
	).Replace(conf)
	// As one process, which leaves no worker behind when it is killed.
	n.Log, n.Args = dir+".log", []string{program, "-e", "stderr", "-p", dir, "-c", n.Conf, "-g", "daemon off; master_process off;"}
	return n, os.WriteFile(n.Conf, []byte(conf), 0o600)
}

// Start starts nginx, and waits until it has its ports.
func (n *Nginx) Start() error {
	if err := n.Daemon.Start(); err != nil {
		return err
	}
	return n.Await(func() error {
		_, err := os.Stat(filepath.Join(filepath.Dir(n.Conf), "nginx.pid")) // written once it has them
		return err
	})
}
