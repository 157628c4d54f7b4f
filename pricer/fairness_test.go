package pricer

import (
	"testing"
	"time"

	"github.com/remctl/remctl/internal/units"
)

const line = 100 * units.Mbit

// sender is a flow at a fixed fraction of the line's rate.
type sender struct {
	share   units.Rate
	dropped bool
}

func fairRig() *rig {
	config := defaults(line)
	config.Fair = true
	return newRig(config)
}

func (r *rig) carry(d, delay time.Duration, senders ...sender) {
	r.hold(line, delay)
	drain := r.tick
	r.tick = func() {
		drain()
		for slot, s := range senders {
			r.flows[slot].Hash = uint32(slot + 1)
			r.flows[slot].Bytes += (s.share * line).Bytes(ms)
			if s.dropped {
				r.flows[slot].Drops++
			}
		}
	}
	r.run(d)
}

func TestWhoIsPoliced(t *testing.T) {
	tcp := sender{share: 0.05}
	for _, c := range []struct {
		name     string
		lasts    time.Duration
		delay    time.Duration
		first    sender
		policing bool
	}{
		{"ECN flood", 3 * time.Second, 100 * ms, sender{share: 2}, true},
		{"ECN flood at the link's rate", 3 * time.Second, 100 * ms, sender{share: 1}, true},
		{"flood without ECN", 3 * time.Second, 30 * ms, sender{share: 2, dropped: true}, true},
		{"ECN flow in slow start", 700 * ms, 100 * ms, sender{share: 1.5}, false},
		{"large ECN flow at the target", 20 * time.Second, 5 * ms, sender{share: 0.85}, false},
		{"large flow that loses the odd packet", 20 * time.Second, 5 * ms, sender{share: 0.85, dropped: true}, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := fairRig()
			r.carry(c.lasts, c.delay, c.first, tcp, tcp, tcp)
			if (r.policed[0] != 0) != c.policing || r.policed[1] != 0 {
				t.Errorf("policed: %v", r.policed[:4])
			}
		})
	}
}

func TestAFloodGetsWhatOthersLeaveAndIsFreedWhenItSlows(t *testing.T) {
	r, flood, tcp := fairRig(), sender{share: 2}, sender{share: 0.27}
	r.carry(3*time.Second, 100*ms, flood, tcp, tcp, tcp)
	r.carry(time.Second, 5*ms, flood, tcp, tcp, tcp)
	if r.quote.HogRate < 0.15*line || r.quote.HogRate > 0.25*line {
		t.Errorf("beside three flows, the flood may send %v", r.quote.HogRate)
	}
	r.carry(2*time.Second, 4*ms, flood)
	if r.quote.HogRate < line || r.policed[0] == 0 {
		t.Errorf("alone, the flood may send %v; policed: %v", r.quote.HogRate, r.policed[0])
	}
	r.carry(2*time.Second, 0, sender{share: 0.3})
	if r.policed[0] != 0 {
		t.Error("still policed at a third of the link")
	}
}

func TestLightMeansUnderHalfAShare(t *testing.T) {
	r := fairRig()
	var senders []sender
	for range 10 {
		senders = append(senders, sender{share: 0.1})
	}
	r.carry(2*time.Second, 5*ms, append(senders, sender{share: 0.0001})...)
	if got := r.quote.LightRate / line; got < 0.045 || got > 0.051 {
		t.Errorf("beside ten flows, light ends at %.3f of the link", got)
	}
}

func TestLinkDozesAfterFairnessIsSwitchedOffDuringAFlood(t *testing.T) {
	r := fairRig()
	if r.carry(3*time.Second, 100*ms, sender{share: 2}); r.policed[0] == 0 {
		t.Fatal("the flood is not policed")
	}
	r.config = defaults(line)
	r.config.Fair = false
	r.hold(0, 0)
	if r.run(20 * time.Second); !r.Dozing() {
		t.Error("the idle link is still being sampled")
	}
}
