package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

// A round of the soak: upheaval, then the usual settings again, then a measurement.
const (
	upheaval = 4 * time.Second
	settling = 3 * time.Second
	measured = 3 * time.Second

	soakRate = 20 * units.Mbit
	// Go's heap takes 4 MiB before its first collection.
	allowedGrowth units.Bytes = 8 << 20
)

// soak has three pricers in the path of one load. The bottleneck's gets the sets, and a service in the
// receiver the redials and reloads. Those two live throughout, so that a leak can show. The third is killed.
type soak struct {
	*testing.B
	router  *lab.Namespace
	service *daemon
	random  *rand.Rand
	events  int
}

func (s *soak) remctl(line string) { mustRemctl(s, s.router, strings.Fields(line)...) }

func (s *soak) oneOf(choices ...string) string { return choices[s.random.IntN(len(choices))] }

func (s *soak) pricer(device string) int {
	return int(labtest.Status(s, s.router, device)[0].PricerPID)
}

func (s *soak) attachAll() {
	s.remctl("attach in --rate 100mbit --ingress-rate 100mbit")
	s.remctl("attach out --rate 20mbit --ingress-rate 100mbit") // last, so that its IFB keeps its place in the listing
}

func (s *soak) serviceConfig() string {
	return tableOf("in", `ingress-rate = "100mbit"`, s.oneOf(`target = "4ms"`, `target = "6ms"`)) +
		tableOf("ppp*", upLine, downLine)
}

func (s *soak) disturb() {
	switch s.events++; s.random.IntN(6) {
	case 0:
		if pid := s.pricer(lab.In); labtest.IsPricer(pid) {
			_ = syscall.Kill(pid, []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP, syscall.SIGCONT}[s.random.IntN(3)])
		}
	case 1:
		s.service.shell("ip link del ppp0", addVeth("ppp0"))
	case 2:
		s.service.reload(s.serviceConfig(), true)
	default:
		s.remctl(fmt.Sprintf("set out --rate %dmbit --ingress-rate %s --target %s --law %s --ecn=%s",
			2+s.random.IntN(49),
			s.oneOf("none", "50mbit"), s.oneOf("2ms", "20ms", "20p"), s.oneOf("rem", "rem-rate", "pi", "red"),
			s.oneOf("true", "false")))
	}
}

// footprint is what a process holds. Its memory leaves out the pages of the program, which come and go.
type footprint struct {
	memory      units.Bytes
	descriptors int
}

func (f footprint) String() string { return fmt.Sprintf("%s, %d descriptors", f.memory, f.descriptors) }

func (s *soak) footprint(pid int) footprint {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	labtest.Check(s, err)
	f := footprint{
		memory: fromJSON[units.Bytes](s,
			string(regexp.MustCompile(`RssAnon:\s*(\d+)`).FindSubmatch(status)[1])) << 10,
		descriptors: 1 << 30,
	}
	for range 5 { // the least, since a few are open only for a moment
		descriptors, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", pid))
		labtest.Check(s, err)
		f.descriptors = min(f.descriptors, len(descriptors))
		time.Sleep(5 * time.Millisecond)
	}
	return f
}

// BenchmarkSoak is `make soak`. Each iteration is a round.
func BenchmarkSoak(b *testing.B) {
	network := labtest.Network(b, lab.Config{RTTs: []time.Duration{20 * time.Millisecond}})
	s := &soak{B: b, router: network.Router(), random: rand.New(rand.NewPCG(1, 2))}
	labtest.Shell(b, network.Receiver(), addVeth("ppp0"))
	s.service = startDaemon(b, network.Receiver(), s.serviceConfig())
	s.attachAll()
	attached, pids := labtest.Snapshot(b, s.router), [2]int{s.pricer(lab.Out), s.service.Process.Pid}

	var first [2]footprint
	var delays, goodputs lab.Series
	for b.Loop() {
		count := 2 + s.random.IntN(15)
		flows := labtest.Flows(b, network, lab.TCP{ECN: s.random.IntN(2) == 0}, count)
		for end := time.Now().Add(upheaval); time.Now().Before(end); time.Sleep(100 * time.Millisecond) {
			s.disturb()
		}
		s.attachAll()
		time.Sleep(settling)
		m := labtest.Measure(b, lab.Bottleneck{Node: s.router, Device: lab.Out, Rate: soakRate}, measured, flows)
		labtest.Check(b, flows.Close())
		delays, goodputs = append(delays, m.Delays.Mean()), append(goodputs, 100*m.Goodput())

		labtest.ExpectSnapshot(b, s.router, attached, 2)
		s.service.awaitServed("in ingress 100 Mbit/s", "ppp0 egress 10 Mbit/s", "ppp0 ingress 20 Mbit/s")
		now := [2]footprint{s.footprint(pids[0]), s.footprint(pids[1])}
		fmt.Printf("round %3d: %2d flows, delay %4.1f ms, goodput %5.1f %%; pricer %s; service %s\n",
			len(delays), count, m.Delays.Mean(), 100*m.Goodput(), now[0], now[1])
		if len(delays) == 1 {
			first = now
		}
		for index, f := range now {
			if f.descriptors == 0 || f.descriptors > first[index].descriptors ||
				f.memory > first[index].memory+allowedGrowth {
				b.Fatalf("process %d has gone from %s to %s", pids[index], first[index], f)
			}
		}
	}
	b.ReportMetric(float64(s.events), "events")
	b.ReportMetric(delays.Mean(), "mean-delay-ms")
	b.ReportMetric(delays.Quantile(1), "worst-round-delay-ms")
	b.ReportMetric(goodputs.Mean(), "goodput-%")
}
