package services

import (
	"errors"
	"os"
	"path/filepath"
)

// Rabbit is a RabbitMQ broker.
type Rabbit struct {
	Daemon
	epmd  Daemon
	ports [3]Port // AMQP, Erlang's distribution, and epmd
}

// StartRabbit starts a broker in a directory, and waits until it listens. Call Close even if it fails.
func StartRabbit(dir string) (*Rabbit, error) {
	r := &Rabbit{}
	program, err := find("/usr/lib/rabbitmq/bin/rabbitmq-server") // Debian's on PATH is a wrapper that changes user
	if err != nil {
		program, err = find("rabbitmq-server")
	}
	epmd, missing := find("epmd")
	if err = errors.Join(err, missing); err != nil {
		return r, err
	}
	for i := range r.ports {
		if r.ports[i], err = Reserve(); err != nil {
			return r, err
		}
	}
	dir = filepath.Join(dir, "rabbitmq")
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return r, err
	}
	// Left to itself, Erlang would start an epmd that outlives it.
	r.epmd = Daemon{Args: []string{epmd, "-address", "127.0.0.1", "-port", r.ports[2].Number()}, Log: filepath.Join(dir, "epmd.log")}
	r.Daemon = Daemon{Args: []string{program}, Log: dir + ".log", Env: []string{
		"HOME=" + dir, "RABBITMQ_NODENAME=doss" + r.ports[0].Number() + "@localhost", "RABBITMQ_NODE_IP_ADDRESS=127.0.0.1",
		"RABBITMQ_NODE_PORT=" + r.ports[0].Number(), "RABBITMQ_DIST_PORT=" + r.ports[1].Number(), "ERL_EPMD_PORT=" + r.ports[2].Number(),
		"RABBITMQ_MNESIA_BASE=" + dir, "RABBITMQ_LOG_BASE=" + dir, "RABBITMQ_ENABLED_PLUGINS_FILE=" + filepath.Join(dir, "plugins"),
		"RABBITMQ_CONFIG_FILE=" + filepath.Join(dir, "none"), "RABBITMQ_CONF_ENV_FILE=" + filepath.Join(dir, "none"),
		"RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS=-kernel inet_dist_use_interface {127,0,0,1} +sbwt none +sbwtdcpu none +sbwtdio none",
		"RUNNING_UNDER_SYSTEMD=true", // the script then becomes the broker, so that our signals reach it
	}}
	if err := r.epmd.Start(); err != nil {
		return r, err
	}
	if err := r.epmd.Await(listening(r.ports[2].Address())); err != nil {
		return r, err
	}
	return r, r.Start()
}

// Start starts the broker again, and waits until it listens.
func (r *Rabbit) Start() error {
	if err := r.Daemon.Start(); err != nil {
		return err
	}
	return r.Await(listening(r.ports[0].Address()))
}

// URL has the default login.
func (r *Rabbit) URL() string { return "amqp://guest:guest@" + r.ports[0].Address() + "/" }

// Close kills the broker.
func (r *Rabbit) Close() {
	r.Kill()
	r.epmd.Kill()
	for _, port := range r.ports {
		port.Release()
	}
}
