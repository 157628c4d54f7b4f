//go:build !router

package metrics

import (
	"compress/gzip"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/common/expfmt"
)

const idleTimeout = 90 * time.Second

// serve answers scrapes through net/http, and adds the metrics of the process from Prometheus's own library.
func (e *Endpoint) serve(listener net.Listener) (stop func()) {
	server := &http.Server{
		Handler: e.handler(), ErrorLog: slog.NewLogLogger(e.log.Handler(), slog.LevelWarn),
		ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: largestHeader,
	}
	go func() { _ = server.Serve(listener) }()
	return func() { _ = server.Close() }
}

func (e *Endpoint) handler() http.Handler {
	process, scrapes := prometheus.NewRegistry(), make(chan struct{}, mostScrapes)
	process.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	routes := http.NewServeMux()
	routes.HandleFunc("GET /metrics", func(response http.ResponseWriter, request *http.Request) {
		select {
		case scrapes <- struct{}{}:
			defer func() { <-scrapes }()
			e.scrape(response, request, process)
		default:
			http.Error(response, "Too many scrapes at once.", http.StatusServiceUnavailable)
		}
	})
	routes.Handle("GET /{$}", http.RedirectHandler("/metrics", http.StatusFound))
	return routes
}

// scrape ignores errors, which mean that the client has gone.
func (e *Endpoint) scrape(response http.ResponseWriter, request *http.Request, process prometheus.Gatherer) {
	var to io.Writer = response
	response.Header().Set("Content-Type", contentType)
	if strings.Contains(request.Header.Get("Accept-Encoding"), "gzip") {
		response.Header().Set("Content-Encoding", "gzip")
		packer, _ := gzip.NewWriterLevel(response, gzip.BestSpeed)
		defer packer.Close()
		to = packer
	}
	families, _ := process.Gather()
	for _, family := range families {
		_, _ = expfmt.MetricFamilyToText(to, family)
	}
	_ = e.writePage(to)
}
