// Command localcluster runs a whole cluster on this machine, in a temporary directory, until it is interrupted.
package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"

	"doss/common"
	"doss/test/services"
	"doss/wire"
)

func main() {
	var c cluster
	flag.StringVar(&c.doss, "doss", "bin/doss", "the doss `binary`")
	flag.StringVar(&c.front.Native, "listen", "127.0.0.1:9400", "nginx's `address` for the native API")
	flag.StringVar(&c.front.S3, "s3-listen", "127.0.0.1:9000", "nginx's `address` for the S3 API")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := c.start()
	if err == nil {
		<-ctx.Done()
	}
	for _, undo := range slices.Backward(c.undo) {
		undo()
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "cluster:", err)
		os.Exit(1)
	}
}

type cluster struct {
	doss  string
	front services.Addresses

	dir  string
	env  []string
	undo []func()
}

func (c *cluster) start() (err error) {
	if c.dir, err = os.MkdirTemp("", "doss-cluster-"); err != nil {
		return err
	}
	c.undo = append(c.undo, func() { _ = os.RemoveAll(c.dir) })
	fmt.Println("Starting MongoDB and RabbitMQ...")
	mongo, mongoErr := services.StartMongo(c.dir, 1)
	rabbit, rabbitErr := services.StartRabbit(c.dir)
	c.undo = append(c.undo, mongo.Close, rabbit.Close)
	if err := errors.Join(mongoErr, rabbitErr); err != nil {
		return err
	}
	key, secret := cmp.Or(os.Getenv("DOSS_ACCESS_KEY"), "root"), cmp.Or(os.Getenv("DOSS_SECRET_KEY"), string(common.NewSecret()))
	c.env = []string{
		"DOSS_MONGO=" + mongo.URI("doss"), "DOSS_AMQP=" + rabbit.URL(),
		"DOSS_ACCESS_KEY=" + key, "DOSS_SECRET_KEY=" + secret, "DOSS_CLUSTER_SECRET=" + string(common.NewSecret()),
	}
	if err := c.startServers(); err != nil {
		return err
	}
	if os.Getenv("DOSS_SECRET_KEY") != "" {
		secret = `"$DOSS_SECRET_KEY"`
	}
	fmt.Printf(`
The cluster is up: nginx, two apiServers, six dataServers, MongoDB and RabbitMQ.

  Native API and console  http://%[1]s
  S3 API                  http://%[2]s
  Disks and logs          %[3]s

In another terminal:

  export DOSS_ENDPOINT=http://%[1]s DOSS_ACCESS_KEY=%[4]s DOSS_SECRET_KEY=%[5]s
  curl -u "$DOSS_ACCESS_KEY:$DOSS_SECRET_KEY" -X PUT --data-binary 'Hello, Doss' "$DOSS_ENDPOINT/objects/hello.txt"

Ctrl-C stops it and deletes all that it holds.
`, c.front.Native, c.front.S3, c.dir, key, secret)
	return nil
}

func (c *cluster) startServers() error {
	var addresses [10]string
	for i := range addresses {
		port, err := services.Reserve()
		if err != nil {
			return err
		}
		c.undo, addresses[i] = append(c.undo, port.Release), port.Address()
	}
	apis := [2]services.Addresses{{Native: addresses[0], S3: addresses[1]}, {Native: addresses[2], S3: addresses[3]}}
	nginx, err := services.StartNginx(c.dir, c.front, apis)
	if c.undo = append(c.undo, nginx.Kill); err != nil {
		return err
	}
	for i, address := range addresses[4:] {
		name := fmt.Sprint("data", i+1)
		if err := c.run(name, address, "/healthz", "data", "--host", name, "--disks", filepath.Join(c.dir, name)); err != nil {
			return err
		}
	}
	for i, api := range apis {
		if err := c.run(fmt.Sprint("api", i+1), api.Native, "/readyz", "api", "--s3-listen", api.S3); err != nil {
			return err
		}
	}
	return nil
}

// run starts a server, and waits until a path answers.
func (c *cluster) run(name, address, path string, args ...string) error {
	server := &services.Daemon{Args: slices.Concat([]string{c.doss}, args, []string{"--listen", address}), Env: c.env, Log: filepath.Join(c.dir, name+".log")}
	if err := server.Start(); err != nil {
		return err
	}
	c.undo = append(c.undo, server.Kill)
	return server.Await(func() error {
		reply, err := http.Get("http://" + address + path)
		if err != nil {
			return err
		}
		defer reply.Body.Close()
		var health wire.Health
		if err := json.NewDecoder(reply.Body).Decode(&health); err != nil || reply.StatusCode != http.StatusOK || health.Status == "waiting" {
			return errors.New("it is not serving yet")
		}
		return nil
	})
}
