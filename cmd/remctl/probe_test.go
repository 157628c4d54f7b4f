package main

import (
	"os"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/research/probe"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func startReflector(t *testing.T, namespace *lab.Namespace, address string) *process {
	reflector := startRemctl(t, namespace, "reflect", "--listen", address)
	labtest.Eventually(t, "the reflector listens", func() bool {
		return strings.Contains(reflector.stderr.String(), "Answering")
	})
	return reflector
}

func TestProbeReachesEveryAddressOfAReflector(t *testing.T) {
	t.Parallel()
	for listen, hosts := range map[string][]string{
		"0.0.0.0:9757": {"127.0.0.1", "127.0.0.9"}, // a reply from 127.0.0.1 would not reach the second
		":9757":        {"127.0.0.9", "::1", "[::1]"},
		"[::1]:9757":   {"::1"},
	} {
		namespace := labtest.Namespace(t)
		reflector := startReflector(t, namespace, listen)
		for _, host := range hosts {
			got := fromJSON[probe.Report](t,
				mustRemctl(t, namespace, "probe", host, "--count", "20", "--interval", "1ms", "--json"))
			if got.Sent != 20 || got.Received != 20 || got.Cleared+got.Return.Cleared > 0 || *got.Price != 0 ||
				*got.High <= 0 {
				t.Errorf("%s on %s: %+v", host, listen, got)
			}
		}
		labtest.Check(t, reflector.Process.Signal(os.Interrupt))
		reflector.wait(t).expect(t, 0, "0 answered, 0 over the limit, 0 ignored")
	}
}

func TestReflectorServesIPv6WithoutALoopbackAddress(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, "ip address del ::1/128 dev lo", "ip address add fd00::1/128 dev lo nodad")
	startReflector(t, namespace, "[::]:9757")
	mustRemctl(t, namespace, "probe", "fd00::1", "--count", "3")
}

// rewriteECN sets the ECN bits of the UDP packets whose port, sport or dport, is the reflector's.
func rewriteECN(t *testing.T, namespace *lab.Namespace, port, bits string) {
	labtest.Shell(t, namespace, "nft add table inet path",
		"nft 'add chain inet path out { type filter hook output priority 0; }'",
		"nft add rule inet path out udp "+port+" 9757 ip ecn set "+bits,
		// Later kernels refuse to write the one byte that `ip6 ecn set` does.
		"nft add rule inet path out meta nfproto ipv6 udp "+port+" 9757 @nh,0,16 set "+
			map[string]string{"ce": "0x6030", "0": "0x6000"}[bits])
}

func TestProbeKeepsTheDirectionsApart(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"127.0.0.1", "::1"} {
		namespace, arguments := labtest.Namespace(t), []string{
			"probe", host, "--count", "20", "--interval", "1ms", "--json",
		}
		startReflector(t, namespace, "[::]:9757")

		rewriteECN(t, namespace, "sport", "ce")
		got := fromJSON[probe.Report](t, mustRemctl(t, namespace, arguments...))
		if got.Marked != 0 || got.Return.Marked != 20 || got.Return.Price != nil || got.Return.High != nil ||
			*got.Return.Low < 1000 {
			t.Errorf("%s with every reply marked: %+v", host, got)
		}

		rewriteECN(t, namespace, "dport", "0")
		cleared := remctl(t, namespace, arguments...)
		cleared.expect(t, exitFailure, "the path clears the ECN bits")
		if got = fromJSON[probe.Report](t, cleared.stdout); got.Cleared != 20 || got.Price != nil ||
			got.Return.Marked != 20 {
			t.Errorf("%s with every probe cleared: %+v", host, got)
		}
	}
}

func TestProbeSummarisesOnInterrupt(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t)
	startReflector(t, namespace, "localhost:7000")
	prober := startRemctl(t, namespace, "probe", "127.0.0.1", "--port", "7000", "--count", "0")
	labtest.Eventually(t, "it shows its state", func() bool {
		return strings.Contains(prober.stderr.String(), "answered: price out 0")
	})
	labtest.Check(t, prober.Process.Signal(os.Interrupt))
	got := prober.wait(t)
	if got.expect(t, 0); !strings.Contains(got.stdout, "out:  price 0, 95 % interval") {
		t.Errorf("the summary is %q", got.stdout)
	}
}

func TestProbeAndReflectExplainFailures(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t)
	remctl(t, namespace, "probe", "127.0.0.1", "--count", "3").expect(t, exitFailure,
		"nothing answers, as the port is closed")
	remctl(t, namespace, "probe", "127.0.0.1", "--ipv6").expect(t, exitFailure, "no suitable address")
	startReflector(t, namespace, "127.0.0.1:7000")
	remctl(t, namespace, "reflect", "--listen", "127.0.0.1:7000").expect(t, exitFailure,
		"address already in use; choose a free port")
	for line, want := range map[string]string{
		"probe":                           "HOST is missing",
		"probe 127.0.0.1:7000":            "includes a port",
		"probe ::1 --port 65536":          "port: 65536 is out of range",
		"probe ::1 --count -1":            "count: -1 is out of range",
		"probe ::1 --interval 10":         "interval:",
		"probe ::1 --phi 1":               "phi:",
		"probe ::1 --ipv4 --ipv6":         "exclude each other",
		"reflect":                         "--listen is missing",
		"reflect --listen 127.0.0.1":      "not an address and a port",
		"reflect --listen ::1":            "not an address and a port",
		"reflect --listen :1 --max-pps 0": "max-pps: 0 is out of range",
	} {
		remctl(t, namespace, strings.Fields(line)...).expect(t, exitUsage, want)
	}
}
