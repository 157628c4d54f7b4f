package metrics

import (
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/product/status"
)

func ownLines(page string) []string {
	return slices.Sorted(slices.Values(regexp.MustCompile(`(?m)^(# \w+ )?remctl_.*$`).FindAllString(page, -1)))
}

func TestTheSmallServerServesWhatTheLargeOneDoes(t *testing.T) {
	endpoint := NewEndpoint(slog.New(slog.DiscardHandler), func() ([]status.Status, error) {
		return []status.Status{{Interface: "a\"\\\xff", Price: 1e-7, Bytes: 1 << 40}, {Interface: "wan"}}, nil
	})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go endpoint.serveSmall(listener)
	get := func(path string) (int, string) {
		response, err := http.Get("http://" + listener.Addr().String() + path)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		body, _ := io.ReadAll(response.Body)
		return response.StatusCode, string(body)
	}

	library := httptest.NewRecorder()
	endpoint.handler().ServeHTTP(library, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	code, got := get("/metrics?x=1")
	want := ownLines(library.Body.String())
	if code != http.StatusOK || len(want) == 0 || !slices.Equal(ownLines(got), want) {
		t.Errorf("%d:\n%s\nwant\n%s", code, got, strings.Join(want, "\n"))
	}
	if code, _ := get("/other"); code != http.StatusNotFound {
		t.Errorf("another path gives %d", code)
	}
}

func TestTheSmallServerReadsNoEndlessHeader(t *testing.T) {
	for _, request := range []string{"", "GET\r\n\r\n",
		"GET / HTTP/1.1\r\n" + strings.Repeat("A: b\r\n", 9999) + "\r\n"} {
		if _, _, complete := readRequest(strings.NewReader(request)); complete {
			t.Errorf("%.20q is taken", request)
		}
	}
}
