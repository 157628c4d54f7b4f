package fieldtest

import (
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/tcctl"
)

func TestMultiQueueDeviceHoldsTheRateInTotal(t *testing.T) {
	checkQueuesShareTheRate(t, labtest.Network(t, lab.Config{Queues: 4}), 2)
}

// checkQueuesShareTheRate fills a limit of 200 ms, which the backlog can reach only as the sum over the queues.
func checkQueuesShareTheRate(t *testing.T, network *lab.Network, leastBusy int) {
	const rate, streams, limit = 2 * units.Mbit, 12, 200 * time.Millisecond
	labtest.REM(t, network.Router(), lab.Out, shaped(rate, neverEmpty, settings.Values{"limit": "200ms"}))
	var each []progress
	for range streams {
		each = append(each, ofStream(labtest.Stream(t, network, lab.UDP{Rate: 1.5 * rate / streams, ECT: true})))
	}
	waitForQueue(t, network, rate.Bytes(limit*8/10))
	all := func() (frames int) {
		for _, arrived := range each {
			frames += arrived()
		}
		return frames
	}
	checkRates(t, 2*time.Second, load{"all flows", all, rate.Time(units.FullFrame)})

	qdiscs := connect(t, network.Router()).qdiscs(lab.Out)
	idle := func(q tcctl.Qdisc) bool { return q.Kind != "fq" || q.Stats.Sent < 10*units.FullFrame }
	if busy := slices.DeleteFunc(qdiscs.Children, idle); shaper == settings.ShaperEDT && (qdiscs.Root.Kind != "mq" || len(busy) < leastBusy) {
		t.Errorf("the root is %s, with %d busy queues", qdiscs.Root.Kind, len(busy))
	}
	if backlog := rate.Time(qdiscs.Root.Stats.Backlog); backlog > 2*limit {
		t.Errorf("the backlog is %s", backlog)
	}
}

func TestNominalSpeedDoesNotBoundTheRate(t *testing.T) {
	const nominal, rate, frames, size = units.Mbit, 1000 * units.Mbit, 100, 1400
	p := newPair(t, tun)
	p.shell(t, 0, "ethtool -s top speed 1 duplex full autoneg off", "ethtool top | grep -q 'Speed: 1Mb/s'")
	labtest.REM(t, p[0], top, shaped(rate))
	in, out := p.flow(t, 0, false)
	start := time.Now()
	for range frames {
		send(t, out, ect0, size)
	}
	for range frames {
		receive(t, in)
	}
	if got := units.RateOf(frames*size, time.Since(start)); got < 1.5*nominal {
		t.Errorf("the device carried %s", got)
	}
}

// At this rate both shapers have a TBF, which drops a packet that is larger than it was built for.
func TestShaperFollowsALargerMTU(t *testing.T) {
	p := newPair(t, commonDevices[0].build)
	labtest.REM(t, p[0], top, shaped(units.Mbit, settings.Values{settings.IngressRate: "1mbit"}))
	byShell("ip link set top mtu 9000")(t, p)
	for from := range p {
		in, out := p.flow(t, from, false)
		labtest.Eventually(t, "a jumbo frame arrives", func() bool {
			send(t, out, ect0, 8000)
			size, _, _ := unix.Recvfrom(in, nil, unix.MSG_DONTWAIT|unix.MSG_TRUNC)
			return size == 8000
		})
	}
}
