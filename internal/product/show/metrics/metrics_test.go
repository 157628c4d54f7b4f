package metrics

import (
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/units"
)

// partlyReadable has one interface, and another that cannot be read.
func partlyReadable() *Endpoint {
	return NewEndpoint(slog.New(slog.DiscardHandler), func() ([]status.Status, error) {
		return []status.Status{{Interface: "wan", Direction: settings.Ingress, State: status.Stale, Price: 12.5,
				DelayMS: 4, Rate: 8 * units.Mbit, Marked: 7,
				Sharing: status.Sharing{
					Classes:    []status.Class{{Name: "voice", Bytes: 5}},
					NamedHosts: map[string]flows.Totals{`Ng's "A\é`: {Dropped: 3}},
					Groups:     map[string]flows.Totals{"tower": {Bytes: 9}},
				},
				Line: status.Line{
					LineDelayMS: new(2.0), Reflectors: []status.Reflector{{State: status.Answering}, {}},
				}}},
			errors.New("lan: unreadable")
	})
}

func page() string {
	recorder := httptest.NewRecorder()
	partlyReadable().handler().ServeHTTP(recorder, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return recorder.Body.String()
}

func TestMetricsAreInBaseUnits(t *testing.T) {
	text := page()
	for name, value := range map[string]string{"active": "0", "price": "12.5", "delay_seconds": "0.004",
		"rate_bytes_per_second": "1e+06", "marked_packets_total": "7",
		"line_delay_seconds": "0.002", "reflectors_answering": "1"} {
		line := "remctl_" + name + `{direction="ingress",interface="wan"} ` + value + "\n"
		if !strings.Contains(text, line) {
			t.Errorf("no %q in\n%s", line, text)
		}
	}
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
}

func TestClassesAndNamedHostsHaveLabels(t *testing.T) {
	for _, line := range []string{
		`remctl_class_bytes_total{class="voice",direction="ingress",interface="wan"} 5`,
		`remctl_group_bytes_total{direction="ingress",group="tower",interface="wan"} 9`,
		`remctl_host_dropped_packets_total{direction="ingress",host="Ng's \"A\\é",interface="wan"} 3`,
	} {
		if text := page(); !strings.Contains(text, line+"\n") {
			t.Errorf("no %q in\n%s", line, text)
		}
	}
}

func TestShippedFilesNameRealMetrics(t *testing.T) {
	text, name := page(), regexp.MustCompile(`remctl_\w+`)
	read := func(path string) string {
		content, err := os.ReadFile("../../../../" + path)
		if err != nil || !name.Match(content) || (strings.HasSuffix(path, ".json") && !json.Valid(content)) {
			t.Fatalf("%s is unreadable or names no metric: %v", path, err)
		}
		return string(content)
	}
	manual := read("docs/monitoring.md")
	for _, used := range name.FindAllString(read("packaging/alerts.yml")+read("packaging/dashboard.json")+manual, -1) {
		if !strings.Contains(text, "# TYPE "+used+" ") {
			t.Errorf("there is no metric %s", used)
		}
	}
	for _, offered := range name.FindAllString(text, -1) {
		if !strings.Contains(manual, "`"+offered+"`") {
			t.Errorf("the manual lacks %s", offered)
		}
	}
}

func TestASilentClientIsCutOff(t *testing.T) {
	endpoint := partlyReadable()
	if err := endpoint.Listen("127.0.0.1:0"); err != nil {
		t.Fatal(err)
	}
	defer endpoint.Close()
	address := endpoint.listener.Addr().String()
	if err := partlyReadable().Listen(address); err == nil {
		t.Error("two endpoints on one port")
	}
	client, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	_ = client.SetDeadline(time.Now().Add(6 * readTimeout))
	if _, err := io.ReadAll(client); err != nil {
		t.Error(err)
	}
}
