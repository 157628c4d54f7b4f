package loader

import (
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
	update := PriceUpdate{Probability: 0.01, LightRate: units.Gbit, BudgetRate: 2.5 * units.Gbit}

	b.Run("empty", func(b *testing.B) { compare(b, empty, empty, func() {}) })
	b.Run("marking", func(b *testing.B) {
		r := newRig(b, Config{ECN: true}, update)
		compare(b, r.program, empty, r.publish)
	})
	b.Run("edt-fair", func(b *testing.B) {
		r := newRig(b, shaped, update)
		r.give(benchmarkFrame, flows.Share{Rate: units.Gbit, Weight: 1})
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
