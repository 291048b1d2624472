package front

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"runtime/debug"
	"time"

	"doss/common"
)

// Frontend serves one API.
type Frontend interface {
	// Serve answers the request, or returns the error to answer it with.
	Serve(*Exchange) error
	// WriteError sends an error in the API's own form. Its message is fit for the client.
	WriteError(*Exchange, error)
}

// Handler runs a front end.
type Handler struct {
	Frontend Frontend
	Log      *slog.Logger
	// Stall is how long a client may go without sending a byte of its body. StallListener does the same for replies.
	Stall time.Duration
	// Slots has room for as many requests as may be served at once.
	Slots chan struct{}
	// Observe, unless nil, sees each finished exchange.
	Observe func(*Exchange)
	// Audit, unless nil, does too, and has each keep a Trail.
	Audit func(*Exchange)
	// Proxies are those whose X-Forwarded-For and X-Forwarded-Proto are believed.
	Proxies Proxies
}

func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &Exchange{
		ResponseWriter: w, ID: rand.Text()[:16], Route: "unknown", Started: time.Now(),
		control: http.NewResponseController(w), stall: h.Stall, unread: r.ContentLength != 0,
	}
	if x.Client, x.Secure = h.Proxies.sender(r); h.Audit != nil {
		x.Trail = &Trail{}
	}
	x.Confidential = x.Secure || h.Proxies.has(parseHop(r.RemoteAddr)) && r.Header["X-Forwarded-Proto"] == nil
	// A copy, because the server looks at the type of the original's body to finish the request.
	x.Request = r.WithContext(r.Context())
	x.Request.Body = body{r.Body, x}
	w.Header().Set(RequestIDHeader, x.ID)
	w.Header().Set("X-Content-Type-Options", "nosniff")

	x.Err = h.serve(x)
	broken := x.Err != nil && x.Status != 0
	if x.Err != nil && !broken {
		h.refuse(x)
	}
	if x.Status == 0 {
		x.WriteHeader(http.StatusOK)
	}
	h.log(x)
	if h.Observe != nil {
		h.Observe(x)
	}
	if h.Audit != nil {
		h.Audit(x)
	}
	if broken {
		panic(http.ErrAbortHandler) // the only way left to tell the client that it has not got everything
	}
}

func (h Handler) serve(x *Exchange) (err error) {
	select {
	case h.Slots <- struct{}{}:
		defer func() { <-h.Slots }()
	default:
		x.Header().Set("Connection", "close")
		return common.Busy.Errorf("the server is serving its limit of %d requests: try again shortly", cap(h.Slots))
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	return h.Frontend.Serve(x)
}

func (h Handler) refuse(x *Exchange) {
	err := x.forClient(x.Err)
	if status := common.KindOf(err).Status(); status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests {
		x.Header().Set("Retry-After", "1")
	}
	h.Frontend.WriteError(x, err)
}

func (h Handler) log(x *Exchange) {
	ctx, level, err := x.Request.Context(), slog.LevelDebug, cmp.Or(x.Err, x.mentioned)
	if err != nil && common.KindOf(err).Status() >= http.StatusInternalServerError && ctx.Err() == nil && x.Status != http.StatusNotImplemented {
		level = slog.LevelError
	}
	if errors.Is(err, common.Busy) {
		level = slog.LevelDebug // a line for each would add to the overload
	}
	if !h.Log.Enabled(ctx, level) {
		return
	}
	attrs := []slog.Attr{
		slog.String("request", x.ID), slog.String("route", x.Route), slog.Int("status", x.Status),
		slog.String("bucket", x.Bucket), slog.String("name", x.Name), slog.String("key", x.Key), slog.String("client", x.Request.RemoteAddr),
		slog.Int64("received", x.received), slog.Int64("sent", x.sent), slog.Duration("took", time.Since(x.Started)),
	}
	if err != nil {
		attrs = append(attrs, slog.String("error", err.Error()))
	}
	h.Log.LogAttrs(ctx, level, "request", attrs...)
}
