package metrics

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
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
			var page bytes.Buffer
			_ = e.writePage(&page) // a buffer takes everything
			outcome, body = "200 OK", page.Bytes()
		default:
			outcome, body = "503 Service Unavailable", []byte("Too many scrapes at once.\n")
		}
	}
	fmt.Fprintf(client, "HTTP/1.1 %s\r\nContent-Type: %s\r\nContent-Length: %d\r\nConnection: close\r\n\r\n",
		outcome, contentType, len(body))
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
