package fieldtest

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

type traffic struct {
	protocol string
	offload  bool
}

func TestDeliveredRate(t *testing.T) {
	kinds := []traffic{{"TCP", false}, {"TCP", true}, {"UDP", false}, {"UDP", true}}
	for _, rate := range rates {
		atOnce := len(kinds)
		if rate > usualRate/2 {
			atOnce = 1
		}
		for batch := range slices.Chunk(kinds, atOnce) {
			t.Run(fmt.Sprintf("%gmbit", float64(rate/units.Mbit)), func(t *testing.T) {
				var loads []load
				for _, kind := range batch {
					loads = append(loads, kind.start(t, rate))
				}
				checkRates(t, max(1200*time.Millisecond, 300*rate.Time(units.FullFrame)), loads...)
			})
		}
	}
}

func (kind traffic) start(t *testing.T, rate units.Rate) load {
	network := labtest.Network(t, lab.Config{Offload: kind.offload})
	labtest.REM(t, network.Router(), lab.Out, shaped(rate, neverEmpty))
	l := load{name: fmt.Sprintf("%s, offload %t", kind.protocol, kind.offload), each: rate.Time(units.FullFrame)}
	if kind.protocol == "TCP" {
		l.arrived = ofFlows(labtest.Flows(t, network, lab.TCP{ECN: true}, 2))
	} else { // without offload, the sender's device splits these
		l.arrived = ofStream(labtest.Stream(t, network, lab.UDP{Rate: 1.2 * rate, ECT: true, Segments: min(4+int(rate/units.Mbit), 40)}))
	}
	time.Sleep(300 * time.Millisecond)
	if rate < slices.Max(rates) {
		return l
	}
	// A machine that is too slow for the top rate is tested at what it can carry.
	if carried, _ := l.measure(200 * time.Millisecond); carried < 0.9 {
		rate *= units.Rate(0.7 * max(carried, 0.2))
		l.name, l.each = fmt.Sprintf("%s, lowered to %s", l.name, rate), rate.Time(units.FullFrame)
		labtest.Set(t, network.Router(), lab.Out, settings.Values{settings.Rate: spell(rate)})
		time.Sleep(500 * time.Millisecond)
	}
	return l
}

func TestDeliveredRateOfIncomingOffloadedPackets(t *testing.T) {
	network := labtest.Network(t, lab.Config{Offload: true})
	labtest.REM(t, network.Router(), lab.In, shaped(usualRate, neverEmpty, settings.Values{settings.IngressRate: spell(usualRate)}))
	stream := labtest.Stream(t, network, lab.UDP{Rate: 1.2 * usualRate, ECT: true, Segments: 10})
	time.Sleep(300 * time.Millisecond)
	checkRates(t, time.Second, load{"UDP", ofStream(stream), usualRate.Time(units.FullFrame)})
}

// The frames are small and offloaded, so that a mistake in the accounting shows as a large one in the rate.
func TestFramingIsTheSameWithEitherShaper(t *testing.T) {
	const rate, frame = 400 * units.Kbit, 200
	var loads []load
	for _, line := range []struct {
		overhead, mpu int
		layer         units.LinkLayer
		wire          float64 // bytes of one frame
	}{
		{overhead: 100, layer: units.Ethernet, wire: 300},
		{overhead: 24, mpu: 250, layer: units.Ethernet, wire: 250},
		{overhead: 41, layer: units.ATM, wire: 6 * 53},
		{overhead: 120, layer: units.PTM, wire: 325},
	} {
		network := labtest.Network(t, lab.Config{Offload: true})
		labtest.REM(t, network.Router(), lab.Out, shaped(rate, neverEmpty, settings.Values{
			"overhead": strconv.Itoa(line.overhead), "mpu": strconv.Itoa(line.mpu), "link-layer": string(line.layer),
		}))
		stream := labtest.Stream(t, network, lab.UDP{Rate: rate, Frame: frame, ECT: true, Segments: 9})
		name := fmt.Sprintf("%s, overhead %d, mpu %d", line.layer, line.overhead, line.mpu)
		loads = append(loads, load{name, ofStream(stream), units.Seconds(8 * line.wire / float64(rate))})
	}
	checkRates(t, 2500*time.Millisecond, loads...)
}

func TestRateChangesLiveWithoutLoss(t *testing.T) {
	const probeRate = 40 * units.Kbit
	network := labtest.Network(t, lab.Config{})
	labtest.REM(t, network.Router(), lab.Out, shaped(usualRate, neverEmpty))
	flows := labtest.Flows(t, network, lab.TCP{ECN: true}, 2)
	probe := labtest.Stream(t, network, lab.UDP{Rate: probeRate, Frame: 100, ECT: true})
	waitForQueue(t, network, 10*units.FullFrame)
	for _, rate := range []units.Rate{usualRate / 2, usualRate} {
		labtest.Set(t, network.Router(), lab.Out, settings.Values{settings.Rate: spell(rate)})
		time.Sleep(time.Second) // what EDT has admitted keeps its departure times
		checkRates(t, 1200*time.Millisecond, load{rate.String(), ofFlows(flows), (rate - probeRate).Time(units.FullFrame)})
	}
	if got := probe.Take(); got.Received == 0 || got.Received < got.Sent {
		t.Errorf("%d of %d probes arrived", got.Received, got.Sent)
	}
}
