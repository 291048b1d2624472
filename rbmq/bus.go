// Package rbmq carries heartbeats from dataServers to apiServers over a RabbitMQ fanout exchange.
// They are only a shortcut: an apiServer probes the disks that it does not hear from, so none is ever queued for later.
package rbmq

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"doss/common"
	"doss/utils/loop"
)

const (
	dialTimeout = 5 * time.Second
	// expiry is how many milliseconds a heartbeat may wait in a queue.
	expiry = "2000"
)

// Bus is one cluster's exchange.
type Bus struct {
	url, exchange string
	signer        signer
	log           *slog.Logger
	outbox        chan common.Heartbeat
}

// CheckURL refuses what cannot be RabbitMQ's URL. It does not quote it, since it may hold a password.
func CheckURL(url string) error {
	if _, err := amqp.ParseURI(url); err != nil {
		return common.Invalid.Errorf("--amqp is not usable: want a URL such as amqp://USER:PASSWORD@mq:5672/, with the password percent-encoded")
	}
	return nil
}

// New returns a cluster's bus without connecting. The URL must have passed CheckURL.
func New(url string, cluster common.ID, secret common.Secret, log *slog.Logger) *Bus {
	if uri, err := amqp.ParseURI(url); err == nil && uri.Scheme == "amqp" && uri.CACertFile+uri.CertFile != "" {
		log.Warn("--amqp names TLS files, but the connection is not encrypted: start the URL with amqps://")
	}
	return &Bus{
		url: url, exchange: "doss.heartbeats." + cluster.String(), signer: secret.Derive("heartbeats of " + cluster.String()),
		log: log, outbox: make(chan common.Heartbeat, 256),
	}
}

// Publish hands a heartbeat to Send, or drops it if Send is behind. It never blocks.
func (b *Bus) Publish(beat common.Heartbeat) {
	select {
	case b.outbox <- beat:
	default:
	}
}

// Send sends what is published, until ctx ends.
func (b *Bus) Send(ctx context.Context) {
	b.stayConnected(ctx, func(channel *amqp.Channel) error {
		closed := channel.NotifyClose(make(chan *amqp.Error, 1))
		for len(b.outbox) > 0 {
			<-b.outbox // stale by now
		}
		b.log.Info("sending heartbeats through RabbitMQ")
		for {
			select {
			case reason := <-closed:
				return fmt.Errorf("the connection was closed: %s", describe(reason))
			case beat := <-b.outbox:
				message, err := b.signer.seal(beat)
				if err != nil {
					return err
				}
				if err := channel.PublishWithContext(ctx, b.exchange, "", false, false, amqp.Publishing{Body: message, Expiration: expiry}); err != nil {
					return err
				}
			}
		}
	})
}

func describe(reason *amqp.Error) string {
	if reason == nil {
		return "no reason was given"
	}
	return reason.Reason
}

// Receive passes each genuine heartbeat to hear, until ctx ends.
func (b *Bus) Receive(ctx context.Context, hear func(common.Heartbeat)) {
	b.stayConnected(ctx, func(channel *amqp.Channel) error {
		queue, err := channel.QueueDeclare("", false, true, true, false, nil)
		if err != nil {
			return err
		}
		if err := channel.QueueBind(queue.Name, "", b.exchange, false, nil); err != nil {
			return err
		}
		deliveries, err := channel.Consume(queue.Name, "", true, true, false, false, nil)
		if err != nil {
			return err
		}
		b.log.Info("receiving heartbeats through RabbitMQ")
		var warned time.Time
		for delivery := range deliveries {
			if beat, err := b.signer.open(delivery.Body); err == nil {
				hear(beat)
			} else if time.Since(warned) > time.Minute {
				b.log.Warn("a heartbeat was ignored", "error", err)
				warned = time.Now()
			}
		}
		return errors.New("the connection was closed")
	})
}

func (b *Bus) stayConnected(ctx context.Context, use func(*amqp.Channel) error) {
	loop.Every(ctx, b.log, "using RabbitMQ, for which probes stand in,", time.Second, nil, func(ctx context.Context) error {
		// Closing the socket is the only way to end a call that the broker has blocked.
		ctx, hangUp := context.WithCancel(ctx)
		defer hangUp()
		connection, err := amqp.DialConfig(b.url, amqp.Config{Heartbeat: 5 * time.Second, Dial: func(network, address string) (net.Conn, error) {
			socket, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			context.AfterFunc(ctx, func() { _ = socket.Close() })
			return socket, socket.SetDeadline(time.Now().Add(dialTimeout)) // the library lifts it after the handshake
		}})
		if err != nil {
			return err
		}
		channel, err := connection.Channel()
		if err != nil {
			return err
		}
		if err := channel.ExchangeDeclare(b.exchange, amqp.ExchangeFanout, false, false, false, false, nil); err != nil {
			return err
		}
		return use(channel)
	})
}
