// Package metrics offers the status of all managed interfaces to Prometheus.
package metrics

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/status"
)

// No client may tie up the process that prices.
const (
	readTimeout     = 5 * time.Second
	scrapeTimeout   = 20 * time.Second
	writeTimeout    = 30 * time.Second
	idleTimeout     = 90 * time.Second
	mostScrapes     = 4
	mostConnections = 64
	largestHeader   = 8 << 10
)

// Endpoint is the HTTP server, and the service's own metrics.
type Endpoint struct {
	log      *slog.Logger
	handler  http.Handler
	server   *http.Server // nil while it is off
	listener net.Listener

	configValid, failing prometheus.Gauge
	repairs              prometheus.Counter
}

// NewEndpoint returns an endpoint that calls read at each scrape. It is off until Listen.
func NewEndpoint(log *slog.Logger, read func() ([]status.Status, error)) *Endpoint {
	e := &Endpoint{
		log:         log,
		configValid: prometheus.NewGauge(prometheus.GaugeOpts{Name: "remctl_config_valid", Help: "0 if the last reload found the file invalid, else 1."}),
		failing:     prometheus.NewGauge(prometheus.GaugeOpts{Name: "remctl_failing_interfaces", Help: "Interfaces that are present and not as configured."}),
		repairs:     prometheus.NewCounter(prometheus.CounterOpts{Name: "remctl_repairs_total", Help: "Times that the service set out to undo another program's change."}),
	}
	e.configValid.Set(1)
	registry := prometheus.NewRegistry()
	registry.MustRegister(newCollector(read), e.configValid, e.failing, e.repairs, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn), ErrorHandling: promhttp.ContinueOnError,
		MaxRequestsInFlight: mostScrapes, Timeout: scrapeTimeout,
	}))
	routes.Handle("GET /{$}", http.RedirectHandler("/metrics", http.StatusFound))
	e.handler = routes
	return e
}

// SetConfigValid records the outcome of a reload.
func (e *Endpoint) SetConfigValid(valid bool) { e.configValid.Set(oneIf(valid)) }

// SetFailing records how many interfaces are not as configured.
func (e *Endpoint) SetFailing(count int) { e.failing.Set(float64(count)) }

// CountRepair records a repair.
func (e *Endpoint) CountRepair() { e.repairs.Inc() }

// Listen moves the endpoint to an address, or switches it off for "".
func (e *Endpoint) Listen(address string) error {
	if e.server != nil && e.server.Addr == address {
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
	server := &http.Server{
		Addr: address, Handler: e.handler, ErrorLog: slog.NewLogLogger(e.log.Handler(), slog.LevelWarn),
		ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: largestHeader,
	}
	e.server, e.listener = server, listener
	go func() { _ = server.Serve(netutil.LimitListener(listener, mostConnections)) }()
	e.log.Info("serving metrics", "address", address)
	return nil
}

// bindFreely allows an address that the host does not have yet, as at boot.
func bindFreely(_, _ string, socket syscall.RawConn) error {
	return socket.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1) })
}

// Close switches the endpoint off.
func (e *Endpoint) Close() {
	if e.server != nil {
		_, _ = e.server.Close(), e.listener.Close() // the server may not have taken the listener yet
		e.server, e.listener = nil, nil
	}
}
