//go:build sim

package simtest

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

func eachShaper(t *testing.T, test func(t *testing.T, shaper string)) {
	for _, shaper := range []string{"edt", "htb"} {
		t.Run(shaper, func(t *testing.T) { test(t, shaper) })
	}
}

// backlogged keeps a queue of ECN-capable traffic standing, so that a test sees the shaper and not the law.
func backlogged(shaper, direction string, rate units.Rate) settings.Values {
	return settings.Values{
		direction: rate.String(), "shaper": shaper, "target": "50ms", "limit": "200ms", "fair": "false",
	}
}

// framesPerSecond lets a queue build, and then counts the frames of streams that arrive.
func framesPerSecond(duration time.Duration, streams ...*lab.Stream) float64 {
	count := func() (frames int) {
		for _, stream := range streams {
			frames += stream.Take().Received
		}
		return frames
	}
	time.Sleep(sec)
	count()
	time.Sleep(duration)
	return float64(count()) / duration.Seconds()
}

// percentOf returns the share of a rate that so many frames of this size take each second.
func percentOf(rate units.Rate, frames float64, size units.Bytes) float64 {
	return 100 * frames * 8 * float64(size) / float64(rate)
}

// There is no wire here, so nothing but the shaper holds the rate.
func TestShapersHoldAFloodToTheRate(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		for _, c := range []struct {
			name      string
			rate      units.Rate
			direction string
			segments  int
		}{
			{"slow", mbit, settings.Rate, 1},
			{"slow and offloaded", mbit, settings.Rate, 5},
			{"fast and offloaded", 200 * mbit, settings.Rate, 40},
			{"incoming", 10 * mbit, settings.IngressRate, 1},
			{"incoming and offloaded", 50 * mbit, settings.IngressRate, 10},
		} {
			t.Run(c.name, func(t *testing.T) {
				network := labtest.Network(t, lab.Config{Offload: true})
				labtest.REM(t, network.Router(), lab.Out, backlogged(shaper, c.direction, c.rate))
				route := lab.Route{Download: c.direction == settings.IngressRate}
				flood := labtest.Stream(t, network, lab.UDP{
					Route: route, Rate: 1.2 * c.rate, ECT: true, Segments: c.segments,
				})
				frames := framesPerSecond(c.rate.Time(units.Bytes(300*c.segments)*units.FullFrame), flood)
				within(t, "the delivered rate in %", percentOf(c.rate, frames, units.FullFrame), 99.5, 100.5)
			})
		}
	})
}

// The frames are small and offloaded, so that a mistake in the accounting shows as a large one in the rate.
func TestFramingIsCharged(t *testing.T) {
	const rate, frame = 400 * units.Kbit, 200
	eachShaper(t, func(t *testing.T, shaper string) {
		for _, line := range []struct {
			overhead, mpu int
			layer         units.LinkLayer
			charged       units.Bytes
		}{
			{overhead: 100, layer: units.Ethernet, charged: 300},
			{overhead: -14, layer: units.Ethernet, charged: 186},
			{overhead: 24, mpu: 250, layer: units.Ethernet, charged: 250},
			{overhead: 41, layer: units.ATM, charged: 6 * 53},
			{overhead: 120, layer: units.PTM, charged: 325},
		} {
			t.Run(fmt.Sprintf("%s, overhead %d, mpu %d", line.layer, line.overhead, line.mpu), func(t *testing.T) {
				if shaper == "htb" && line.overhead < 0 { // it makes up for a negative overhead as for full frames
					line.charged = frame * (units.FullFrame + units.Bytes(line.overhead)) / units.FullFrame
				}
				network := labtest.Network(t, lab.Config{Offload: true})
				labtest.REM(t, network.Router(), lab.Out, backlogged(shaper, settings.Rate, rate).With(settings.Values{
					"overhead": strconv.Itoa(line.overhead), "mpu": strconv.Itoa(line.mpu),
					"link-layer": string(line.layer),
				}))
				flood := labtest.Stream(t, network, lab.UDP{Rate: 1.3 * rate, Frame: frame, ECT: true, Segments: 9})
				within(t, "the charged rate in %",
					percentOf(rate, framesPerSecond(15*sec, flood), line.charged), 99.5, 100.5)
			})
		}
	})
}

func TestTransmitQueuesShareOneRate(t *testing.T) {
	const rate, count = 4 * mbit, 12
	eachShaper(t, func(t *testing.T, shaper string) {
		network := labtest.Network(t, lab.Config{Queues: 4})
		labtest.REM(t, network.Router(), lab.Out, backlogged(shaper, settings.Rate, rate))
		var floods []*lab.Stream
		for range count {
			floods = append(floods, labtest.Stream(t, network, lab.UDP{Rate: 1.5 * rate / count, ECT: true}))
		}
		within(t, "the total rate in %",
			percentOf(rate, framesPerSecond(3*sec, floods...), units.FullFrame), 99.5, 100.5)
		time.Sleep(sec)
		within(t, "the delay in ms, with a limit of 200", floods[0].Take().Delays.Mean(), 150, 210)
	})
}

// More is queued than fq allows one flow by default.
func TestOneFloodGetsTheWholeRate(t *testing.T) {
	const rate, frame = 2 * mbit, 300
	for name, values := range map[string]settings.Values{
		"by default": {settings.Rate: rate.String()}, "with a long queue": backlogged("edt", settings.Rate, rate),
	} {
		t.Run(name, func(t *testing.T) {
			network := labtest.Network(t, lab.Config{})
			labtest.REM(t, network.Router(), lab.Out, values)
			flood := labtest.Stream(t, network, lab.UDP{Rate: 1.5 * rate, Frame: frame, ECT: true})
			time.Sleep(2 * sec)
			within(t, "the delivered rate in %", percentOf(rate, framesPerSecond(3*sec, flood), frame), 98, 100.5)
		})
	}
}

func TestRateChangesLiveWithoutLoss(t *testing.T) {
	const usual, probeRate = 10 * mbit, 40 * units.Kbit
	eachShaper(t, func(t *testing.T, shaper string) {
		network := labtest.Network(t, lab.Config{RTTs: []time.Duration{10 * ms}})
		labtest.REM(t, network.Router(), lab.Out,
			backlogged(shaper, settings.Rate, usual).With(settings.Values{"limit": "1s"}))
		flows := labtest.Flows(t, network, lab.TCP{ECN: true}, 2)
		probe := labtest.Stream(t, network, lab.UDP{Rate: probeRate, Frame: 100, ECT: true})
		time.Sleep(2 * sec)
		for _, rate := range []units.Rate{usual / 2, usual} {
			labtest.Set(t, network.Router(), lab.Out, settings.Values{settings.Rate: rate.String()})
			time.Sleep(3 * sec) // what EDT has admitted keeps its departure times, and tbf catches up with them
			link := lab.Bottleneck{Node: network.Router(), Device: lab.Out, Rate: rate - probeRate, Interval: sec}
			within(t, "goodput in % of "+rate.String(), 100*labtest.Measure(t, link, 2*sec, flows).Goodput(), 99, 101)
		}
		if got := probe.Take(); got.Received == 0 || got.Received < got.Sent || got.Reordered > 0 {
			t.Errorf("%d of %d probes arrived, %d out of order", got.Received, got.Sent, got.Reordered)
		}
	})
}

// A burst that left in one piece would hold the wire for half a second.
func TestOthersDoNotWaitBehindOffloadedBursts(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		network := labtest.Network(t, lab.Config{Offload: true, Up: lab.Line{Rate: 1.05 * mbit}})
		labtest.REM(t, network.Router(), lab.Out, settings.Values{
			settings.Rate: "1mbit", "shaper": shaper, "limit": "1s",
		})
		bursts := labtest.Stream(t, network, lab.UDP{Rate: 0.9 * mbit, ECT: true, Segments: 42})
		light := labtest.Stream(t, network, lab.UDP{Rate: 32 * units.Kbit, Frame: 100})
		time.Sleep(5 * sec)
		within(t, "the light flow's 99th percentile in ms", light.Take().Delays.Quantile(0.99), 0.5, 40) // 3 frames
		within(t, "the bursts' rate in %", 100*float64(bursts.Take().Bytes)/float64(mbit.Bytes(5*sec)), 45, 101)
	})
}

// A flow that swings between light and heavy changes its place in the queue, and must still arrive in order.
func TestLightFlowOvertakesOthersButNotItself(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		for _, direction := range []string{settings.Rate, settings.IngressRate} {
			network := labtest.Network(t, lab.Config{RTTs: []time.Duration{20 * ms}})
			labtest.REM(t, network.Router(), lab.Out, settings.Values{
				direction: "5mbit", "shaper": shaper, "target": "30ms",
			})
			route := lab.Route{Download: direction == settings.IngressRate}
			flows := labtest.Flows(t, network, lab.TCP{Route: route, ECN: true}, 4)
			time.Sleep(4 * sec) // until the queue of the slow start has gone
			light := labtest.Stream(t, network, lab.UDP{Route: route, Rate: 40 * units.Kbit, Frame: 100})
			swinging := labtest.Stream(t, network, lab.UDP{Route: route, Rate: 400 * units.Kbit, ECT: true, Burst: 20})
			link := lab.Bottleneck{
				Node: network.Router(), Device: lab.Out, Ingress: route.Download, Rate: 5 * mbit, Interval: 250 * ms,
			}
			within(t, direction+": bulk delay in ms", labtest.Measure(t, link, 5*sec, flows).ExtraRTTs.Mean(), 15, 60)
			within(t, direction+": light delay in ms", light.Take().Delays.Mean(), 0, 2.5) // one frame
			if got := swinging.Take(); got.Received < 100 || got.Reordered > 0 {
				t.Errorf("%s: %d of %d packets arrived out of order", direction, got.Reordered, got.Received)
			}
		}
	})
}
