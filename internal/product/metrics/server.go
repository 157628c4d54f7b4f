//go:build !router

package metrics

import (
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const (
	scrapeTimeout = 20 * time.Second
	idleTimeout   = 90 * time.Second
)

// serve answers scrapes through Prometheus's own library, which adds the metrics of the process.
func (e *Endpoint) serve(listener net.Listener) (stop func()) {
	server := &http.Server{
		Handler: e.handler(), ErrorLog: slog.NewLogLogger(e.log.Handler(), slog.LevelWarn),
		ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: largestHeader,
	}
	go func() { _ = server.Serve(listener) }()
	return func() { _ = server.Close() }
}

func (e *Endpoint) handler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{e}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		ErrorLog: slog.NewLogLogger(e.log.Handler(), slog.LevelWarn), ErrorHandling: promhttp.ContinueOnError,
		MaxRequestsInFlight: mostScrapes, Timeout: scrapeTimeout,
	}))
	routes.Handle("GET /{$}", http.RedirectHandler("/metrics", http.StatusFound))
	return routes
}

type collector struct{ *Endpoint }

// Describe announces nothing, because the metrics depend on what is attached.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(to chan<- prometheus.Metric) {
	samples, err := c.samples()
	if err != nil {
		to <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
	}
	kinds := map[kind]prometheus.ValueType{gauge: prometheus.GaugeValue, counter: prometheus.CounterValue}
	descriptions := map[string]*prometheus.Desc{}
	for _, s := range samples {
		var names, values []string
		for _, l := range s.labels {
			names, values = append(names, l.name), append(values, l.value)
		}
		if descriptions[s.name] == nil {
			descriptions[s.name] = prometheus.NewDesc(s.name, s.help, names, nil)
		}
		to <- prometheus.MustNewConstMetric(descriptions[s.name], kinds[s.kind], s.value, values...)
	}
}
