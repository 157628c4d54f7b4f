package pricer

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/units"
)

type lawParams = map[string]Value

func inPackets(n units.Packets) Value { return Value{Amount: units.Amount{Packets: n}} }

// lawRig feeds a law by hand, on a link that drains 1000 packets a second.
type lawRig struct {
	law
	config   Config
	previous units.Packets
}

func rigConfig(name string, params lawParams) Config {
	return Config{Law: name, Params: params, Target: units.Amount{Packets: 20}, Phi: 1.001, Rate: 8 * units.Mbit}
}

func newLawRig(t *testing.T, config Config, m float64) *lawRig {
	t.Helper()
	if err := config.Check(); err != nil {
		t.Fatal(err)
	}
	config.Period = config.EffectivePeriod()
	definition, _ := LawNamed(config.Law)
	return &lawRig{law: definition.start(config, m), config: config}
}

// see passes one period.
func (r *lawRig) see(backlog, arrivals, overflows units.Packets) signal {
	delay := func(n units.Packets) time.Duration { return units.Seconds(float64(n) / 1000) }
	target := r.config.Target.Packets
	o := observation{
		elapsed: r.config.Period, rate: r.config.Rate, packetSize: 1000, arrivals: arrivals, overflows: overflows,
		backlog: backlog, previous: r.previous, target: target,
		delay: delay(backlog), previousDelay: delay(r.previous), targetDelay: delay(target),
	}
	r.previous = backlog
	return r.update(o)
}

// hold keeps the backlog still for a time, with the link full unless the queue is empty.
func (r *lawRig) hold(backlog units.Packets, duration time.Duration) (last signal) {
	arrivals := min(backlog, 1) * units.Packets(1000*r.config.Period.Seconds())
	for range duration / r.config.Period {
		last = r.see(backlog, arrivals, 0)
	}
	return last
}

func wantNear(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-6*math.Abs(want)+1e-15) {
		t.Errorf("%s is %.9g, want %.9g", what, got, want)
	}
}

func TestEveryLawFollowsTheBacklog(t *testing.T) {
	for _, law := range laws {
		rig := newLawRig(t, rigConfig(law.Name, nil), 0)
		start := rig.hold(25, time.Second).probability
		high := rig.hold(50, 2*time.Second).probability
		low := rig.hold(10, 3*time.Second).probability
		if high <= start || low >= high {
			t.Errorf("%s: probability %g at 25 packets, then %g at 50, then %g at 10", law.Name, start, high, low)
		}
	}
}

func TestContradictorySettingsAreRefused(t *testing.T) {
	for want, config := range map[string]Config{
		"min-th 30p must be below max-th 30p": rigConfig("red",
			lawParams{"min-th": inPackets(30), "max-th": inPackets(30)}),
		"min-th 30p must be below max-th 10p": rigConfig("scred",
			lawParams{"min-th": inPackets(30), "max-th": inPackets(10)}),
		"different units": rigConfig("red", lawParams{
			"min-th": inPackets(5), "max-th": {Amount: units.Amount{Time: time.Second}},
		}),
		"must be below pi-a": rigConfig("pi",
			lawParams{"pi-a": {Number: 1e-5}, "pi-b": {Number: 1e-5}}),
		"is above the rate": rigConfig("rem-rate", lawParams{"capacity": {Rate: 9 * units.Mbit}}),
		"at most the interval": {Law: "mars", Target: units.Amount{Packets: 50},
			Period: 80 * time.Millisecond},
	} {
		if err := config.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	for _, law := range laws {
		if err := (Config{Law: law.Name}).Check(); (err == nil) != (law.Name == "rem-rate") {
			t.Errorf("%s with a target of 0: %v", law.Name, err)
		}
	}
}

// The settings table makes one flag of each name.
func TestLawsAgreeOnSharedParams(t *testing.T) {
	seen := map[string]Param{}
	for _, law := range laws {
		for _, param := range law.Params {
			if other, found := seen[param.Name]; found && other != param {
				t.Errorf("%s has its own %s", law.Name, param.Name)
			}
			seen[param.Name] = param
		}
	}
}

func TestEveryLawTakesOverWithoutAJump(t *testing.T) {
	for _, law := range laws {
		rig := newLawRig(t, rigConfig(law.Name, nil), 0.02)
		rig.previous = 25
		if m := rig.hold(25, rig.config.Period).probability; math.Abs(m-0.02) > 0.001 {
			t.Errorf("%s goes from 0.02 to %g", law.Name, m)
		}
	}
}
