// Package metrics offers the status of all managed interfaces to Prometheus.
package metrics

import (
	"context"
	"log/slog"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/status"
)

// No client may tie up the process that prices.
const (
	readTimeout     = 5 * time.Second
	writeTimeout    = 30 * time.Second
	mostScrapes     = 4
	mostConnections = 64
	largestHeader   = 8 << 10
)

// Endpoint is the HTTP server, and the service's own metrics.
type Endpoint struct {
	log  *slog.Logger
	read func() ([]status.Status, error)

	address  string // empty while it is off
	listener net.Listener
	stop     func()

	configInvalid    atomic.Bool
	failing, repairs atomic.Int64
}

// NewEndpoint returns an endpoint that calls read at each scrape. It is off until Listen.
func NewEndpoint(log *slog.Logger, read func() ([]status.Status, error)) *Endpoint {
	return &Endpoint{log: log, read: read}
}

// SetConfigValid records the outcome of a reload.
func (e *Endpoint) SetConfigValid(valid bool) { e.configInvalid.Store(!valid) }

// SetFailing records how many interfaces are not as configured.
func (e *Endpoint) SetFailing(count int) { e.failing.Store(int64(count)) }

// CountRepair records a repair.
func (e *Endpoint) CountRepair() { e.repairs.Add(1) }

// Listen moves the endpoint to an address, or switches it off for "".
func (e *Endpoint) Listen(address string) error {
	if e.address == address {
		return nil
	}
	e.Close()
	if address == "" {
		return nil
	}
	listener, err := (&net.ListenConfig{Control: bindFreely}).Listen(context.Background(), "tcp", address)
	if err != nil {
		return err
	}
	e.address, e.listener, e.stop = address, listener, e.serve(netutil.LimitListener(listener, mostConnections))
	e.log.Info("serving metrics", "address", address)
	return nil
}

// bindFreely allows an address that the host does not have yet, as at boot.
func bindFreely(_, _ string, socket syscall.RawConn) error {
	return socket.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1) })
}

// Close switches the endpoint off.
func (e *Endpoint) Close() {
	if e.address != "" {
		e.stop()
		_ = e.listener.Close() // the server may not have taken the listener yet
		e.address = ""
	}
}
