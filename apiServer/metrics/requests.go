package metrics

import (
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"doss/apiServer/front"
)

// Instrument returns the handler with its requests measured under the label api.
func (m *Metrics) Instrument(api string, h front.Handler) front.Handler {
	h.Frontend = &port{
		Frontend: h.Frontend, traffic: &m.traffic,
		received: m.received.WithLabelValues(api), sent: m.sent.WithLabelValues(api), inFlight: m.inFlight.WithLabelValues(api),
	}
	broken := m.broken.WithLabelValues(api)
	h.Observe = func(x *front.Exchange) {
		m.requests.WithLabelValues(api, x.Route, strconv.Itoa(x.Status)).Inc()
		m.duration.WithLabelValues(api, x.Route).Observe(time.Since(x.Started).Seconds())
		if x.Err != nil && x.Status < http.StatusMultipleChoices && x.Context().Err() == nil {
			broken.Inc()
		}
	}
	return h
}

// port is a front end whose bytes are counted as they move. Counted at its end, an hour's upload would be one spike.
type port struct {
	front.Frontend
	traffic        *traffic
	received, sent prometheus.Counter
	inFlight       prometheus.Gauge
}

func (p *port) Serve(x *front.Exchange) error {
	p.inFlight.Inc()
	defer p.inFlight.Dec()
	t := &tap{ResponseWriter: x.ResponseWriter, ReadCloser: x.Request.Body, port: p, x: x}
	x.ResponseWriter, x.Request.Body = t, t
	return p.Frontend.Serve(x)
}

// tap is both a request's body and the writer of its reply.
type tap struct {
	http.ResponseWriter
	io.ReadCloser
	port *port
	x    *front.Exchange
}

func (t *tap) Read(p []byte) (int, error) {
	n, err := t.ReadCloser.Read(p)
	t.port.received.Add(float64(n))
	t.port.traffic.add(time.Now(), int64(n), 0)
	return n, err
}

func (t *tap) Write(p []byte) (int, error) {
	n, err := t.ResponseWriter.Write(p)
	t.port.sent.Add(float64(n))
	// An idle store must not look busy for being watched.
	if route := t.x.Route; route != "GET /traffic" && route != "GET /status" && route != "GET /metrics" {
		t.port.traffic.add(time.Now(), 0, int64(n))
	}
	return n, err
}

// Unwrap lets an http.ResponseController reach the connection.
func (t *tap) Unwrap() http.ResponseWriter { return t.ResponseWriter }
