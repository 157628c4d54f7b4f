package main

import (
	"encoding"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/line/speedtest"
	"github.com/remctl/remctl/internal/product/show/history"
	"github.com/remctl/remctl/internal/product/show/metrics"
	"github.com/remctl/remctl/internal/product/show/top"
	"github.com/remctl/remctl/internal/product/show/watch"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/research/probe"
	"github.com/remctl/remctl/internal/research/stability"
	"github.com/remctl/remctl/internal/testnet/demo"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

const (
	releasedInterface = "../../compat/released/interface.txt"
	releasedExitCodes = "../../compat/released/exit-codes.txt"
)

var record = flag.Bool("record", false, "add today's commands, flags, JSON keys and metrics to "+releasedInterface)

func commandFacts(name string, command *cli.Command) []string {
	facts := []string{"command " + name}
	for _, flag := range command.Flags {
		for _, flagName := range flag.Names() {
			fact := fmt.Sprintf("flag %s --%s", name, flagName)
			if takesValue(command, flagName) {
				fact += " VALUE"
			}
			facts = append(facts, fact)
		}
	}
	for _, next := range command.Subcommands {
		facts = append(facts, commandFacts(name+" "+next.Name, next)...)
	}
	return facts
}

// jsonFacts lists the keys that encoding/json writes for a type, each with the kind of its value.
func jsonFacts(path string, of reflect.Type) (facts []string) {
	switch kind := of.Kind(); {
	case kind == reflect.String || of.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return []string{path + " string"}
	case kind == reflect.Bool:
		return []string{path + " boolean"}
	case kind == reflect.Pointer:
		return jsonFacts(path, of.Elem())
	case kind == reflect.Slice:
		return jsonFacts(path+"[]", of.Elem())
	case kind == reflect.Map:
		return jsonFacts(path+".*", of.Elem())
	case kind != reflect.Struct:
		return []string{path + " number"}
	}
	for field := range of.Fields() {
		switch key, _, _ := strings.Cut(field.Tag.Get("json"), ","); {
		case field.Anonymous && key == "":
			facts = append(facts, jsonFacts(path, field.Type)...)
		case field.IsExported() && key != "-":
			facts = append(facts, jsonFacts(path+"."+key, field.Type)...)
		}
	}
	return facts
}

// metricFacts scrapes an endpoint, and lists each metric with its type and the names of its labels.
func metricFacts(t *testing.T) (facts []string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	labtest.Check(t, err)
	labtest.Check(t, listener.Close())
	endpoint := metrics.NewEndpoint(slog.New(slog.DiscardHandler), func() ([]status.Status, error) {
		s := status.Status{Interface: "wan", Direction: "egress"}
		s.Reflectors, s.LineDelayMS = make([]status.Reflector, 1), new(0.0)
		s.Classes, s.NamedHosts = []status.Class{{Name: "bulk"}}, map[string]flows.Totals{"nas": {}}
		return []status.Status{s}, nil
	})
	labtest.Check(t, endpoint.Listen(listener.Addr().String()))
	defer endpoint.Close()
	response, err := http.Get("http://" + listener.Addr().String() + "/metrics")
	labtest.Check(t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	labtest.Check(t, err)
	page = regexp.MustCompile(`="[^"]*"`).ReplaceAll(page, nil)
	for _, match := range regexp.MustCompile(`# TYPE remctl_\w+ (\w+)\n(\S+)`).FindAllSubmatch(page, -1) {
		facts = append(facts, fmt.Sprintf("metric %s %s", match[2], match[1]))
	}
	return facts
}

func recordedLines(t *testing.T, path string) []string {
	text, err := os.ReadFile(path)
	labtest.Check(t, err)
	return strings.Split(strings.TrimSpace(string(text)), "\n")
}

func TestReleasedInterfaceRemains(t *testing.T) {
	today := slices.Concat(
		commandFacts("remctl", &cli.Command{Subcommands: commands()}),
		jsonFacts("json status ", reflect.TypeFor[[]status.Status]()),
		jsonFacts("json watch ", reflect.TypeFor[watch.Sample]()),
		jsonFacts("json top ", reflect.TypeFor[top.Report]()),
		jsonFacts("json history ", reflect.TypeFor[history.Entry]()),
		jsonFacts("json check ", reflect.TypeFor[speedtest.Report]()),
		jsonFacts("json demo ", reflect.TypeFor[demo.Comparison]()),
		jsonFacts("json probe ", reflect.TypeFor[probe.Report]()),
		jsonFacts("json stability ", reflect.TypeFor[stability.Analysis]()),
		metricFacts(t),
	)
	for _, fact := range recordedLines(t, releasedInterface) {
		if !slices.Contains(today, fact) {
			t.Errorf("scripts rely on this, and it is gone or has changed: %s", fact)
		}
	}
	if *record && !t.Failed() {
		slices.Sort(today)
		labtest.Check(t, os.WriteFile(releasedInterface, []byte(strings.Join(today, "\n")+"\n"), 0o644))
	}
}

// Each line of the file is an exit code, and the arguments that give it in an empty network namespace.
func TestReleasedExitCodesRemain(t *testing.T) {
	namespace := labtest.Namespace(t)
	for _, line := range recordedLines(t, releasedExitCodes) {
		words := strings.Fields(line)
		if got := remctl(t, namespace, words[1:]...); fmt.Sprint(got.code) != words[0] {
			t.Errorf("%q exits with %d, want %s: %s", words[1:], got.code, words[0], got.stderr)
		}
	}
}
