//go:build sim

package simtest

import (
	"context"
	"encoding/json"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/research/probe"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/lines"
	"github.com/remctl/remctl/internal/testnet/scenario"
)

// The estimator's own tests cover many more lines and faults on a model. These confirm it with real TCP.

func TestFollowsVaryingLines(t *testing.T) {
	for _, c := range []struct {
		row            string
		goodput, delay float64
	}{
		{"follow-steps", 94, 3},
		{"follow-satellite", 91, 4.5},
		{"follow-slots", 85, 12},
		{"follow-download", 92, 4},
	} {
		t.Run(c.row, func(t *testing.T) {
			long := row(t, c.row)
			short := scenario.Following(long.Name, *long.Line, long.RTTs[0], 40*sec, long.Download)
			expectFollowed(t, run(t, short, scenario.Remctl), c.goodput, c.delay)
		})
	}
}

func expectFollowed(t *testing.T, result scenario.Result, leastGoodput, mostDelay float64) {
	t.Helper()
	within(t, "goodput", result.GoodputPct, leastGoodput, 101)
	within(t, "the light flow's delay", result.Light.Delay.Mean, 0, mostDelay)
}

const steadyRate = 20 * mbit

func steadyLine(measure time.Duration) scenario.Row {
	row := scenario.Following("steady", scenario.Varying{Rates: lines.Series{steadyRate}}, 40*ms, measure, false)
	return row.For(4*sec, measure)
}

func TestFindsASteadyLine(t *testing.T) {
	for name, values := range map[string]settings.Values{
		"EDT":              {},
		"HTB":              {"shaper": "htb"},
		"without fairness": {"fair": "false"},
		"with overhead":    {"overhead": "44"},
		"over IPv6":        {"reflector": lab.Address(2, true).String()},
	} {
		t.Run(name, func(t *testing.T) {
			result := run(t, steadyLine(15*sec).With(values), scenario.Remctl)
			if values["fair"] != "" { // The light flow then waits in remctl's queue too.
				expectFollowed(t, result, 96, 13)
			} else {
				expectFollowed(t, result, 96, 3)
			}
		})
	}
}

// followedLine is a steady line whose flows have settled.
type followedLine struct {
	*scenario.Testbed
	t *testing.T
}

func startFollowing(t *testing.T, row scenario.Row, prepare func(*lab.Network)) followedLine {
	t.Helper()
	testbed, err := row.Build(scenario.Remctl)
	labtest.Check(t, err)
	t.Cleanup(func() { labtest.Check(t, testbed.Close()) })
	if prepare != nil {
		prepare(testbed.Network)
	}
	_, err = testbed.Run(t.Context())
	labtest.Check(t, err)
	return followedLine{testbed, t}
}

func (l followedLine) measure(duration time.Duration) scenario.Result {
	l.t.Helper()
	result, err := l.Measure(l.t.Context(), duration)
	labtest.Check(l.t, err)
	l.t.Log(result)
	return result
}

func (l followedLine) status(direction int) status.Status {
	return labtest.Status(l.t, l.Shaper, lab.Out)[direction]
}

// meanRate returns the mean of the rate in force, in Mbit/s.
func (l followedLine) meanRate(direction int, duration time.Duration) float64 {
	var rates lab.Series
	for range duration / (110 * ms) {
		time.Sleep(110 * ms)
		rates = append(rates, float64(l.status(direction).Rate/mbit))
	}
	return rates.Mean()
}

func (l followedLine) change(direction *lab.Direction, edit func(*lab.Line)) {
	line := direction.Line()
	edit(&line)
	labtest.Check(l.t, direction.Set(line))
}

func TestFollowingIsNotFooledByThePath(t *testing.T) {
	l := startFollowing(t, steadyLine(sec), nil)
	wire := l.Network.Wire
	// The return path changes, so that the light flow's delay keeps its base.
	for _, step := range []time.Duration{20 * ms, -20 * ms} {
		l.change(wire.Down, func(line *lab.Line) { line.Delay += step })
		expectFollowed(t, l.measure(12*sec), 85, 3.5)
	}

	l.change(wire.Up, func(line *lab.Line) { line.Loss = 1 })
	time.Sleep(2 * sec)
	l.change(wire.Up, func(line *lab.Line) { line.Loss = 0 })
	within(t, "the rate after an outage", l.meanRate(0, 3*sec), 18, 25)
	time.Sleep(2 * sec)
	expectFollowed(t, l.measure(5*sec), 95, 3.5)

	// TCP no longer fills the line then, so this is also a sender that leaves room.
	l.change(wire.Up, func(line *lab.Line) { line.Loss = 0.02 })
	within(t, "the rate under random loss", l.meanRate(0, 15*sec), 18, 30)
}

// reflectAt answers probes on the receiver until the test ends.
func reflectAt(t *testing.T, network *lab.Network, address netip.AddrPort) {
	var reflector *probe.Reflector
	labtest.Check(t, network.Receiver().Do(func() (err error) {
		reflector, err = probe.Listen(t.Context(), address, 1000)
		return err
	}))
	go func() { _, _ = reflector.Serve(t.Context()) }()
}

func TestFollowingTellsTheDirectionsApart(t *testing.T) {
	stamping := netip.AddrPortFrom(lab.Address(2, false), probe.DefaultPort)
	echoing := lab.Address(2, true).String() // IPv6 has no timestamps.
	incoming := settings.Values{"ingress-rate": "100mbit", "ingress-min-rate": "2mbit"}
	for _, c := range []struct {
		name, reflector string
		values          settings.Values
		leastRate       float64
		leastGoodput    float64
	}{
		{"a queue coming in, by stamps", stamping.String(), nil, 18, 0},
		{"a queue coming in, by round trips", echoing, nil, 15, 0},
		{"both followed, by stamps", stamping.String(), incoming, 18, 85},
		{"both followed, by ICMP timestamps", stamping.Addr().String(), incoming, 18, 85},
		// Which direction is cut first is chance. Most runs reach 80 %, and a few only 65.
		{"both followed, by round trips", echoing, incoming, 13, 55},
	} {
		t.Run(c.name, func(t *testing.T) {
			row := steadyLine(sec).With(c.values).With(settings.Values{"reflector": c.reflector})
			l := startFollowing(t, row, func(network *lab.Network) { reflectAt(t, network, stamping) })
			l.change(l.Network.Wire.Down, func(line *lab.Line) { line.Rate, line.Buffer = 12*mbit, 150*ms })
			labtest.Flows(t, l.Network, lab.TCP{Route: lab.Route{Download: true}, Block: 256 << 10}, 4)
			time.Sleep(3 * sec)
			within(t, "the outgoing rate", l.meanRate(0, 15*sec), c.leastRate, 30)
			if c.values != nil {
				within(t, "the incoming rate", l.meanRate(1, 10*sec), 9.5, 15)
				expectFollowed(t, l.measure(20*sec), c.leastGoodput, 7)
			}
		})
	}
}

func TestFollowingOutlivesItsReflectors(t *testing.T) {
	const second, third = "10.0.2.3", "10.0.2.4"
	first := lab.Address(2, false).String()
	row := steadyLine(sec).With(settings.Values{"reflector": first + " " + second + " " + third})
	l := startFollowing(t, row, func(network *lab.Network) {
		labtest.Shell(t, network.Receiver(), "ip address add "+second+" dev in", "ip address add "+third+" dev in")
	})
	labtest.Shell(t, l.Network.Receiver(), "ip address del "+second+"/32 dev in")
	// The line is busy from the start, so this also needs the three bases to hold no queue.
	expectFollowed(t, l.measure(10*sec), 96, 2.5)
	if s := l.status(0); s.Answering() != 2 || s.Reflectors[1].State != "silent" || s.LineProblem != "" {
		t.Errorf("with one reflector gone: %+v", s.Line)
	}

	labtest.Shell(t, l.Network.Receiver(),
		"nft 'table ip wall { chain in { type filter hook input priority 0; ip protocol icmp drop; }; }'")
	time.Sleep(4 * sec)
	expectFollowed(t, l.measure(10*sec), 91, 4)
	if s := l.status(0); s.LineDelayMS != nil || !strings.Contains(s.LineProblem, "holds near its recent median") {
		t.Errorf("with all reflectors gone: %+v", s.Line)
	}

	labtest.Shell(t, l.Network.Receiver(), "nft delete table ip wall")
	l.change(l.Network.Wire.Up, func(line *lab.Line) { line.Rate = steadyRate / 2 })
	time.Sleep(8 * sec)
	within(t, "the rate once replies are back", l.meanRate(0, 3*sec), 9, 11)
}

func TestFollowingStartsAndStopsWithSet(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		l := startFollowing(t, steadyLine(sec).With(settings.Values{"shaper": shaper}), nil)
		if s := l.status(0); s.Settings["rate"] != "100mbit" || s.MaxRate != 100*mbit || s.Rate > 25*mbit {
			t.Errorf("the rate is %s, and the settings %v", s.Rate, s.Settings)
		}
		labtest.Set(t, l.Shaper, lab.Out, settings.Values{"target": "6ms"})
		expectFollowed(t, l.measure(4*sec), 95, 4)

		labtest.Set(t, l.Shaper, lab.Out, settings.Values{"rate": "10mbit", "min-rate": "none", "reflector": "none"})
		time.Sleep(2 * sec)
		within(t, "goodput at the fixed rate", l.measure(4*sec).GoodputPct, 48, 50.5)
		if s := l.status(0); s.Rate != 10*mbit || s.LineDelayMS != nil {
			t.Errorf("after following has ended: %+v", s)
		}
	})
}

// TestAdviceAndIdleProbing runs the program as a user would, and takes its advice.
func TestAdviceAndIdleProbing(t *testing.T) {
	network := labtest.Network(t, lab.Config{
		Up: lab.Line{Rate: steadyRate, Delay: 20 * ms, Buffer: 300 * ms}, Down: lab.Line{Delay: 20 * ms},
	})
	command := func(line string) (output string) {
		labtest.Check(t, network.Router().Do(func() error { output = remctl(t, strings.Fields(line)...); return nil }))
		return output
	}
	report := func() status.Status {
		var all []status.Status
		labtest.Check(t, json.Unmarshal([]byte(command("status out --json")), &all))
		return all[0]
	}
	stamping := netip.AddrPortFrom(lab.Address(2, false), probe.DefaultPort)
	answered := func(duration time.Duration) float64 {
		var served probe.Served
		labtest.Check(t, network.Receiver().Do(func() error {
			ctx, cancel := context.WithTimeout(t.Context(), duration)
			defer cancel()
			reflector, err := probe.Listen(ctx, stamping, 1000)
			if err == nil {
				served, err = reflector.Serve(ctx)
			}
			return err
		}))
		return float64(served.Answered) / duration.Seconds()
	}

	command("attach out --rate 30mbit --reflector " + stamping.String())
	answered(5 * sec)
	within(t, "probes a second on an idle link", answered(60*sec), 0.9, 1.1)

	labtest.Flows(t, network, lab.TCP{Block: 256 << 10}, 4)
	within(t, "probes a second on a busy link", answered(10*sec), 18, 20)
	s := report()
	t.Log(command("status out"))
	if s.Queue != "modem" || s.Rate != 30*mbit || s.LineDelay() < 20 {
		t.Fatalf("at too high a rate: %+v", s.Line)
	}
	within(t, "the advised rate", float64(s.AdvisedRate/steadyRate), 0.93, 0.96)

	_, advised, _ := strings.Cut(s.Advice, "`remctl ")
	command(strings.TrimSuffix(advised, "`"))
	answered(15 * sec)
	if after := report(); after.Queue != "here" || after.Rate != s.AdvisedRate || after.LineDelay() > 2 {
		t.Errorf("at the advised rate of %s: %+v", after.Rate, after.Line)
	}
}
