package fieldtest

import (
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

var path = lab.Config{RTTs: []time.Duration{20 * time.Millisecond}}

// checkControlled has wide bounds: without REM the queue would stand near its limit of 100 ms.
func checkControlled(t *testing.T, network *lab.Network, bottleneck lab.Bottleneck, count int) {
	t.Helper()
	flows := labtest.Flows(t, network, lab.TCP{}, count)
	time.Sleep(4500 * time.Millisecond)
	got := labtest.Measure(t, bottleneck, 3*time.Second, flows)
	t.Logf("%d flows at %s: goodput %.1f %%, mean delay %.2f ms", count, bottleneck.Rate, 100*got.Goodput(), got.Delays.Mean())
	if got.Goodput() < leastGoodput || got.Goodput() > 1.03 || got.Delays.Quantile(0.5) > 30 {
		t.Errorf("want a goodput of %.0f to 103 %% and a median delay under 30 ms, not %.1f ms", 100*leastGoodput, got.Delays.Quantile(0.5))
	}
}

func TestEightFlowsInEitherDirection(t *testing.T) {
	const rate = crowdRate // at half of it, the guest's eight smallest windows would exceed the target
	t.Run("egress", func(t *testing.T) {
		network := labtest.Network(t, path)
		labtest.REM(t, network.Router(), lab.Out, shaped(rate))
		checkControlled(t, network, lab.Bottleneck{Node: network.Router(), Device: lab.Out, Rate: rate}, 8)
	})
	t.Run("ingress", func(t *testing.T) {
		// In the first router's ingress queue, packets still count against their socket's TCP small queue.
		network := labtest.Network(t, lab.Config{RTTs: path.RTTs, Routers: 2})
		labtest.REM(t, network.Nodes[2], lab.In, settings.Values{settings.IngressRate: spell(rate), "shaper": string(shaper)})
		checkControlled(t, network, lab.Bottleneck{Node: network.Nodes[2], Device: lab.In, Ingress: true, Rate: rate}, 8)
	})
}

func TestCrowdOfFlowsKeepsDelayLow(t *testing.T) {
	network := labtest.Network(t, path)
	labtest.REM(t, network.Router(), lab.Out, shaped(crowdRate))
	checkControlled(t, network, lab.Bottleneck{Node: network.Router(), Device: lab.Out, Rate: crowdRate}, crowd)
}

func TestOneUDPFlowAboveTheRateGetsAllOfIt(t *testing.T) {
	t.Run("by default", func(t *testing.T) {
		network := labtest.Network(t, lab.Config{})
		labtest.REM(t, network.Router(), lab.Out, shaped(usualRate))
		stream := labtest.Stream(t, network, lab.UDP{Rate: 1.5 * usualRate})
		time.Sleep(1500 * time.Millisecond)
		checkRates(t, 1500*time.Millisecond, load{"UDP", ofStream(stream), usualRate.Time(units.FullFrame)})
	})
	t.Run("with more queued than fq allows a flow by default", func(t *testing.T) {
		const rate, frame = units.Mbit, 300
		network := labtest.Network(t, lab.Config{})
		labtest.REM(t, network.Router(), lab.Out, shaped(rate, neverEmpty))
		stream := labtest.Stream(t, network, lab.UDP{Rate: 2 * rate, Frame: frame, ECT: true})
		waitForQueue(t, network, 200*frame)
		checkRates(t, time.Second, load{"UDP", ofStream(stream), rate.Time(frame)})
	})
}

// A second router stands for the modem, where a burst that left in one piece would queue for half a second.
func TestOthersDoNotWaitBehindOffloadedBursts(t *testing.T) {
	const rate = units.Mbit
	network := labtest.Network(t, lab.Config{Routers: 2, Offload: true})
	labtest.Check(t, network.Nodes[2].FIFO(lab.Out, 1.05*rate, 1<<20))
	labtest.REM(t, network.Router(), lab.Out, shaped(rate, settings.Values{"limit": "1s"}))
	bulk := labtest.Stream(t, network, lab.UDP{Rate: 0.9 * rate, ECT: true, Segments: 42})
	call := labtest.Stream(t, network, lab.UDP{Rate: 32 * units.Kbit, Frame: 100})
	time.Sleep(3 * time.Second)
	got, bursts := call.Take(), bulk.Take()
	t.Logf("the call waits %.1f ms at the median and %.1f ms at the 90th percentile", got.Delays.Quantile(0.5), got.Delays.Quantile(0.9))
	if got.Received < 60 || got.Delays.Quantile(0.9) > 200 || bursts.Received < 100 {
		t.Errorf("want under 200 ms; %d of its packets and %d of the bursts' arrived", got.Received, bursts.Received)
	}
}
