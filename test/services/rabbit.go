package services

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
)

// erlangArgs keep Erlang on loopback, and from spinning while it waits.
const erlangArgs = "-kernel inet_dist_use_interface {127,0,0,1} +sbwt none +sbwtdcpu none +sbwtdio none"

// Rabbit is a RabbitMQ broker.
type Rabbit struct {
	Daemon
	epmd  Daemon
	ports [3]Port // AMQP, Erlang's distribution, and epmd
}

// StartRabbit starts a broker in a directory, and waits until it listens. Call Close even if it fails.
func StartRabbit(dir string) (*Rabbit, error) {
	return StartRabbitWith(dir, func(address string) string { return "listeners.tcp.default = " + address + "\n" })
}

// StartRabbitWith is StartRabbit with a rabbitmq.conf, which must listen on the address that it is given and on no other.
func StartRabbitWith(dir string, conf func(address string) string) (*Rabbit, error) {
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
	confFile := filepath.Join(dir, "rabbitmq.conf")
	if err := os.WriteFile(confFile, []byte(conf(r.Address())), 0o600); err != nil {
		return r, err
	}
	// Left to itself, Erlang would start an epmd that outlives it.
	r.epmd = Daemon{Args: []string{epmd, "-address", "127.0.0.1", "-port", r.ports[2].Number()}, Log: filepath.Join(dir, "epmd.log")}
	r.Daemon = Daemon{Args: []string{program}, Log: dir + ".log", Env: []string{
		"HOME=" + dir, "RABBITMQ_NODENAME=doss" + r.ports[0].Number() + "@localhost",
		"RABBITMQ_DIST_PORT=" + r.ports[1].Number(), "ERL_EPMD_PORT=" + r.ports[2].Number(),
		"RABBITMQ_MNESIA_BASE=" + dir, "RABBITMQ_LOG_BASE=" + dir, "RABBITMQ_ENABLED_PLUGINS_FILE=" + filepath.Join(dir, "plugins"),
		"RABBITMQ_CONFIG_FILE=" + confFile, "RABBITMQ_CONF_ENV_FILE=" + filepath.Join(dir, "none"),
		"RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS=" + erlangArgs,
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
	return r.Await(listening(r.Address()))
}

// Address is where it takes AMQP.
func (r *Rabbit) Address() string { return r.ports[0].Address() }

// URL has the default login.
func (r *Rabbit) URL() string { return "amqp://guest:guest@" + r.Address() + "/" }

// ControlEnv is the environment in which rabbitmqctl is found, and reaches this broker.
func (r *Rabbit) ControlEnv() []string {
	return append(slices.Clone(r.Env), "PATH="+filepath.Dir(r.Args[0])+":"+os.Getenv("PATH"), "RABBITMQ_CTL_ERL_ARGS="+erlangArgs)
}

// Close kills the broker.
func (r *Rabbit) Close() {
	r.Kill()
	r.epmd.Kill()
	for _, port := range r.ports {
		port.Release()
	}
}
