package main

import (
	"testing"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

// BenchmarkFollowing measures the background process on a busy line, one second per iteration. What following
// costs is the difference from the fixed rate.
func BenchmarkFollowing(b *testing.B) {
	reflector := " --reflector " + lab.Address(3, false).String()
	for _, c := range []struct{ name, flags string }{
		{"fixed", "--rate 19mbit"},
		{"observed", "--rate 19mbit" + reflector},
		{"followed", "--rate 100mbit --min-rate 2mbit" + reflector},
	} {
		b.Run(c.name, func(b *testing.B) {
			network := labtest.Network(b, lab.Config{Routers: 2, RTTs: []time.Duration{20 * time.Millisecond}})
			labtest.Check(b, network.Nodes[2].FIFO(lab.Out, 20*units.Mbit, 500_000))
			labtest.Shell(b, network.Router(), remctl(b, "attach out "+c.flags))
			labtest.Flows(b, network, lab.TCP{ECN: true}, 4)
			pid := labtest.Status(b, network.Router(), lab.Out)[0].PricerPID
			time.Sleep(3 * time.Second)

			before := cpuTime(b, pid)
			for b.Loop() {
				time.Sleep(time.Second)
			}
			b.ReportMetric(100*float64(cpuTime(b, pid)-before)/float64(b.Elapsed()), "%core")
			b.ReportMetric(float64(labtest.Status(b, network.Router(), lab.Out)[0].Rate/units.Mbit), "Mbit/s")
		})
	}
}
