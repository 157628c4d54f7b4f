//go:build sim

package simtest

import (
	"fmt"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// onPapersLink measures Reno with ECN on the REM paper's link: 64 Mbit/s, 80 ms and packets of 1000 bytes.
func onPapersLink(t *testing.T, count int, settle time.Duration, install func(*lab.Namespace)) lab.Measurement {
	network := labtest.Network(t, lab.Config{RTTs: []time.Duration{80 * ms}})
	flows, err := network.ConnectFlows(lab.TCP{Congestion: "reno", ECN: true, MSS: 1000 - 54, Block: 256 << 10}, count)
	labtest.Check(t, err)
	install(network.Router())
	flows.Send(sec)
	time.Sleep(settle)
	link := lab.Bottleneck{Node: network.Router(), Device: lab.Out, Rate: 64 * mbit, Interval: 23 * ms}
	m := labtest.Measure(t, link, 15*sec, flows)
	t.Logf("%d flows: goodput %.1f %%, queue %.1f packets, resent %.2f %%",
		count, 100*m.Goodput(), m.Lengths.Mean(), 100*m.Retransmits)
	labtest.Check(t, flows.Close())
	return m
}

func withLaw(t *testing.T, law settings.Values) func(*lab.Namespace) {
	link := settings.Values{settings.Rate: "64mbit", "shaper": "htb", "limit": "120p", "fair": "false"}
	return func(router *lab.Namespace) { labtest.REM(t, router, lab.Out, link.With(law)) }
}

func TestPapersConstantsHoldThePapersTarget(t *testing.T) {
	rem := settings.Values{"gamma": "0.001", "alpha": "0.1", "target": "20p", "period": "2ms", "marking": "random"}
	m := onPapersLink(t, 60, 30*sec, withLaw(t, rem))
	within(t, "the queue in packets", m.Lengths.Mean(), 16, 24)
	within(t, "goodput in %", 100*m.Goodput(), 95, 100.1)
	within(t, "resent segments in %", 100*m.Retransmits, 0, 0.1)
}

// RED falls far short of the paper's figures. This shows that the cause is not remctl's RED.
func TestREDMatchesTheKernels(t *testing.T) {
	red := settings.Values{"law": "red", "min-th": "20p", "max-th": "80p", "max-p": "0.1", "weight": "0.002"}
	for _, count := range []int{20, 80, 160} {
		t.Run(fmt.Sprint(count), func(t *testing.T) {
			kernels := onPapersLink(t, count, 5*sec, func(router *lab.Namespace) {
				// tc takes no weight. It derives 2⁻⁹, which is 0.002, from this burst.
				labtest.Shell(t, router,
					"tc qdisc add dev out root handle 1: htb default 1",
					"tc class add dev out parent 1: classid 1:1 htb rate 64mbit burst 16000 cburst 16000 quantum 1514",
					"tc qdisc add dev out parent 1:1 red limit 120000 min 20000 max 80000 avpkt 1000 burst 130 "+
						"probability 0.1 bandwidth 64mbit ecn",
					"tc -d qdisc show dev out | grep -q 'ewma 9 '")
			})
			ours := onPapersLink(t, count, 5*sec, withLaw(t, red))
			within(t, "goodput above the kernel's, in points", 100*(ours.Goodput()-kernels.Goodput()), -3, 5)
			within(t, "the queue over the kernel's", ours.Lengths.Mean()/kernels.Lengths.Mean(), 0.8, 1.25)
		})
	}
}
