package loader

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

var benchmarkFrame = datagram{ecn: ect0, payload: 1472}.frame()

// BenchmarkDatapath reports the time per packet at a marking probability of 1 %,
// and its ratio to a program that only returns.
func BenchmarkDatapath(b *testing.B) {
	needRoot(b)
	empty, err := ebpf.NewProgram(&ebpf.ProgramSpec{
		Type: ebpf.SchedCLS, Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, -1), asm.Return()},
	})
	check(b, err)
	defer empty.Close()
	shaped := edt(10 * units.Gbit)
	shaped.ECN, shaped.Fair = true, true
	update := PriceUpdate{Probability: 0.01, FlowFloor: 4 * time.Millisecond, ByTime: true}

	b.Run("empty", func(b *testing.B) { compare(b, empty, empty, func() {}) })
	b.Run("marking", func(b *testing.B) {
		r := newRig(b, Config{ECN: true}, update)
		compare(b, r.program, empty, r.publish)
	})
	b.Run("edt-fair", func(b *testing.B) {
		r := newRig(b, shaped, update)
		check(b, r.Flows().SetPolicy(flows.Policy{HostEnd: flows.Source, BehindNAT: true}))
		compare(b, r.program, empty, r.publish)
	})
}

// compare alternates between the programs in short runs, whose medians ignore a busy machine's stalls.
func compare(b *testing.B, program, empty *ebpf.Program, refresh func()) {
	const packets = 20_000
	// The kernel's own figure is in whole nanoseconds, too coarse for the empty program.
	measure := func(program *ebpf.Program) float64 {
		defer blockSignals()()
		start := time.Now()
		_, _, err := program.Benchmark(benchmarkFrame, packets, nil)
		check(b, err)
		return float64(time.Since(start)) / packets
	}
	var times, ratios []float64
	for b.Loop() {
		refresh()
		each := measure(program)
		times, ratios = append(times, each), append(ratios, each/measure(empty))
	}
	slices.Sort(times)
	slices.Sort(ratios)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(times[len(times)/2], "ns/packet")
	b.ReportMetric(ratios[len(ratios)/2], "x-empty")
}

// BenchmarkLoad is mostly the verifier's time, which attach spends once for each direction.
func BenchmarkLoad(b *testing.B) {
	needRoot(b)
	for b.Loop() {
		datapath, err := Load()
		check(b, err)
		check(b, datapath.Close())
	}
}

// BenchmarkTree reports the time per packet of a limited host, by the groups above it and the rules beside it.
func BenchmarkTree(b *testing.B) {
	needRoot(b)
	const rate = 400 * units.Gbit // more than one core can send
	for _, c := range []struct{ depth, others int }{{0, 0}, {3, 0}, {6, 0}, {3, 20_000}} {
		b.Run(fmt.Sprintf("depth-%d-rules-%d", c.depth, c.others+c.depth+1), func(b *testing.B) {
			datapath, err := LoadForRules(rate, c.others)
			check(b, err)
			defer datapath.Close()
			config, rules := edt(rate), []flows.Rule{hostRule(1, 1, rate)}
			config.Fair = true
			for level := range flows.RuleID(c.depth) {
				rules[level].Parent = 2 + level
				rules = append(rules, flows.Rule{ID: 2 + level, Rate: rate})
			}
			for i := range c.others {
				address := netip.AddrFrom4([4]byte{10, 1, byte(i >> 8), byte(i)})
				own := []netip.Prefix{netip.PrefixFrom(address, 32)}
				rules = append(rules, flows.Rule{ID: flows.RuleID(9 + i), Prefixes: own})
			}
			datapath.Configure(config)
			check(b, datapath.Flows().SetPolicy(flows.Policy{HostEnd: flows.Source, Rules: rules}))
			fastest := time.Hour // which ignores a busy machine's stalls
			for b.Loop() {
				_, each, err := datapath.program.Benchmark(from(1, 1, 1500), 2000, nil)
				check(b, err)
				fastest = min(fastest, each)
			}
			if totals := datapath.Flows().RuleTotals()[1]; totals.Packets == 0 || totals.Dropped > 0 {
				b.Fatalf("the host's totals are %+v", totals)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(fastest), "ns/packet")
		})
	}
}
