package metrics

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"
)

// serveSmall answers scrapes in the router build, where net/http and Prometheus's library would take 5 MB.
// It serves one request on each connection, and returns when the listener is closed.
func (e *Endpoint) serveSmall(listener net.Listener) {
	scrapes := make(chan struct{}, mostScrapes)
	for {
		client, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // such as a lack of file descriptors
			time.Sleep(time.Second)
		default:
			go e.answer(client, scrapes)
		}
	}
}

func (e *Endpoint) answer(client net.Conn, scrapes chan struct{}) {
	defer client.Close()
	_ = client.SetReadDeadline(time.Now().Add(readTimeout))
	_ = client.SetWriteDeadline(time.Now().Add(writeTimeout))
	method, path, complete := readRequest(client)
	if !complete {
		return
	}
	outcome, body := "404 Not Found", []byte("The metrics are at GET /metrics.\n")
	if path == "/metrics" && (method == "GET" || method == "HEAD") {
		select {
		case scrapes <- struct{}{}:
			defer func() { <-scrapes }()
			outcome, body = "200 OK", e.page()
		default:
			outcome, body = "503 Service Unavailable", []byte("Too many scrapes at once.\n")
		}
	}
	fmt.Fprintf(client, "HTTP/1.1 %s\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"+
		"Content-Length: %d\r\nConnection: close\r\n\r\n", outcome, len(body))
	if method != "HEAD" {
		_, _ = client.Write(body)
	}
}

// readRequest reads up to the empty line that ends the header.
func readRequest(client io.Reader) (method, path string, complete bool) {
	lines := bufio.NewScanner(io.LimitReader(client, largestHeader))
	lines.Scan()
	words := strings.Fields(lines.Text())
	for len(words) == 3 && lines.Scan() {
		if lines.Text() == "" {
			path, _, _ = strings.Cut(words[1], "?")
			return words[0], path, true
		}
	}
	return "", "", false
}

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// page returns the samples in Prometheus's text format, which wants those of one metric together.
func (e *Endpoint) page() []byte {
	samples, err := e.samples()
	if err != nil {
		e.log.Warn("some metrics are missing", "error", err)
	}
	slices.SortStableFunc(samples, func(a, b sample) int { return strings.Compare(a.name, b.name) })
	var page bytes.Buffer
	for index, s := range samples {
		if index == 0 || samples[index-1].name != s.name {
			fmt.Fprintf(&page, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", s.name, s.help, s.kind)
		}
		var labels []string
		for _, l := range s.labels {
			labels = append(labels, l.name+`="`+labelEscapes.Replace(l.value)+`"`)
		}
		if page.WriteString(s.name); len(labels) > 0 {
			slices.Sort(labels)
			fmt.Fprintf(&page, "{%s}", strings.Join(labels, ","))
		}
		fmt.Fprintf(&page, " %g\n", s.value)
	}
	return page.Bytes()
}
