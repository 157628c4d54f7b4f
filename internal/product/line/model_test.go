package line

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/testnet/lines"
	"github.com/remctl/remctl/internal/units"
)

// This file models a line packet by packet: in each direction a modem's queue, a shaper with a price, and CUBIC
// flows. Times are seconds and rates Mbit/s. Two minutes of it take some tens of milliseconds.

const (
	tick       = 0.001
	packetBits = 1514 * 8 / 1e6
)

type curve func(t float64) float64

func constant(value float64) curve { return func(float64) float64 { return value } }

// during is one value between two times, and another outside them.
func during(from, to, inside, outside float64) curve {
	return func(t float64) float64 {
		if t >= from && t < to {
			return inside
		}
		return outside
	}
}

// replay loops over rates that last for one interval each.
func replay(interval float64, rates ...float64) curve {
	return func(t float64) float64 { return rates[int(t/interval)%len(rates)] }
}

// way describes one direction.
type way struct {
	line     curve // 0 stalls the line
	min, max float64
	flows    int
	demand   curve      // caps the senders; nil for no cap
	window   float64    // caps each sender, in packets; 0 for no cap
	flood    float64    // a sender that ignores all signals
	burstGap float64    // between the flood's bursts
	buffer   float64    // of the modem, in Mbit; 0 for 20
	slot     [2]float64 // the modem delivers in bursts, at gaps in this range
	spikes   float64    // the share of probes that a radio's retries delay by up to 30 ms
	loss     curve
}

// host describes a reflector.
type host struct {
	stamps    bool
	grain     float64 // of the clock in its ICMP timestamps; 0 for remctl reflect
	skips     bool    // the modem serves its probes ahead of the queue
	clock     curve   // its offset
	extra     curve   // delay on its own part of the path
	dead      curve
	perSecond float64
}

type scenario struct {
	seed           uint64
	seconds, from  float64 // the figures are taken from `from` on
	roundTrip      curve
	ways           [2]way
	hosts          []host
	estimatorAfter float64
	each           func(t float64, e *Estimator, pipes *[2]pipe) // called twenty times a second
}

type outcome struct {
	goodput, delay    float64 // % of the line, and ms in the modem's queue
	lowest, highest   float64 // of the shaper's rate
	carried, capacity float64
	dropped           float64 // of the flood, by the shaper
}

type packet struct {
	at   float64
	flow int  // -1 for the flood
	bad  bool // its sender will see a mark or a loss
	lost bool
	sent float64
}

type fifo struct {
	packets []packet
	head    int
}

func (f *fifo) push(p packet) {
	if f.head > 4096 && f.head > len(f.packets)/2 {
		f.packets, f.head = f.packets[:copy(f.packets, f.packets[f.head:])], 0
	}
	f.packets = append(f.packets, p)
}
func (f *fifo) len() int           { return len(f.packets) - f.head }
func (f *fifo) due(t float64) bool { return f.len() > 0 && f.packets[f.head].at <= t }
func (f *fifo) pop() packet        { f.head++; return f.packets[f.head-1] }

type cubic struct {
	window, peak, reno, cutAt, k, limitedAt float64
	inFlight                                int
}

func (c *cubic) acknowledge(p packet, t float64) {
	limited := p.sent <= c.limitedAt
	c.inFlight--
	switch {
	case p.bad && p.sent > c.cutAt:
		c.peak, c.cutAt = c.window, t
		c.window = max(0.7*c.window, 2)
		c.reno, c.k = c.window, math.Cbrt(0.3*c.peak/0.4)
	case p.bad || !limited || p.sent <= c.cutAt:
	case c.peak == 0:
		if c.window++; c.window > 16 && t-p.sent > c.k+0.008 { // HyStart, with the shortest round trip in k
			c.peak, c.reno, c.cutAt, c.k = c.window, c.window, t, 0
		} else if c.k == 0 || t-p.sent < c.k {
			c.k = t - p.sent
		}
	default:
		x := t - c.cutAt - c.k
		c.reno += 0.53 / c.window
		c.window += min(max(max(c.peak+0.4*x*x*x, c.reno)-c.window, 0)/c.window, 0.5)
	}
}

// pipe is the state of one direction.
type pipe struct {
	way
	ingress bool
	random  *rand.Rand
	senders []cubic
	rate    float64

	shaper, wire, acks                fifo
	shaperFree, modemFree, slotAt     float64
	root, lastDelay, credit           float64
	demandCredit, floodCredit, delays float64
	traffic                           Traffic
	outcome
	samples int
}

// cross returns when something that reaches the modem at t has crossed the line.
func (p *pipe) cross(t, size float64) (float64, bool) {
	start := max(t, p.modemFree)
	for p.line(start) == 0 {
		start += tick
	}
	rate := p.line(start)
	if size > 0 {
		if (p.modemFree-t)*p.line(t) > p.buffer || p.loss != nil && p.random.Float64() < p.loss(t) {
			return start, false
		}
		p.modemFree = start + size/rate
	}
	done := start + size/rate
	for p.slot[1] > 0 && p.slotAt < done {
		p.slotAt = max(p.slotAt, done-0.1) + p.slot[0] + (p.slot[1]-p.slot[0])*p.random.Float64()
	}
	return max(done, p.slotAt), true
}

func (p *pipe) toModem(k packet, t float64) {
	at, passed := p.cross(t, packetBits)
	k.at, k.lost, k.bad = at, !passed, k.bad || !passed
	p.wire.push(k)
}

func (p *pipe) toShaper(k packet, t float64) {
	if k.flow < 0 && float64(p.shaper.len())*packetBits/p.rate > 0.02+2*p.burstGap {
		p.dropped += packetBits
		return
	}
	if p.credit += p.root * p.root; p.credit >= 1 && p.shaper.len() > 2 {
		p.credit, k.bad = p.random.Float64()-0.5, true
	}
	k.at = t
	p.shaper.push(k)
}

// price is a simpler relative of the pricer's law, with a target of 8 ms.
func (p *pipe) price() {
	delay := float64(p.shaper.len()) * packetBits / p.rate
	p.root += 3*(delay-p.lastDelay) + 6*0.01*min(delay-0.008, 0.02)
	p.root, p.lastDelay = min(max(p.root, 0), 0.7), delay
}

func (p *pipe) step(t, roundTrip float64, back *pipe, measuring bool) {
	send, deliver := p.toShaper, func(k packet, at float64) {
		if k.flow >= 0 {
			k.at = max(at, back.modemFree-(at-t)) + roundTrip
			p.acks.push(k)
		}
	}
	if p.ingress || p.max == 0 {
		send = p.toModem
	}
	for p.acks.due(t) {
		k := p.acks.pop()
		c := &p.senders[k.flow]
		if c.acknowledge(k, t); p.window > 0 {
			c.window = min(c.window, p.window)
		}
	}
	if p.demand == nil {
		p.demandCredit = math.MaxInt32
	} else {
		p.demandCredit = min(p.demandCredit+p.demand(t)*tick/packetBits, 20)
	}
	for i := range p.senders {
		index := (i + int(t/tick)) % len(p.senders)
		for c := &p.senders[index]; float64(c.inFlight) < c.window && p.demandCredit >= 1; c.inFlight++ {
			p.demandCredit--
			send(packet{flow: index, sent: t}, t)
		}
		if p.demandCredit >= 1 {
			p.senders[index].limitedAt = t
		}
	}
	isDue := p.burstGap == 0 || math.Mod(t, p.burstGap) < tick
	for p.floodCredit += p.flood * tick / packetBits; isDue && p.floodCredit >= 1; p.floodCredit-- {
		send(packet{flow: -1, sent: t}, t)
	}
	for p.wire.due(t) {
		k := p.wire.pop()
		arrived := !k.lost
		if arrived {
			p.traffic.Arrived += units.FullFrame
			if p.max == 0 {
				p.traffic.Released += units.FullFrame
			}
		}
		if p.ingress && p.max > 0 && arrived {
			p.toShaper(k, t)
			continue
		}
		if deliver(k, k.at); measuring && arrived {
			p.carried += packetBits
		}
	}
	for p.shaper.len() > 0 && p.shaperFree <= t {
		k := p.shaper.pop()
		at := max(p.shaperFree, k.at)
		p.shaperFree = at + packetBits/p.rate
		p.traffic.Released += units.FullFrame
		if !p.ingress {
			p.toModem(k, at)
		} else if deliver(k, at); measuring {
			p.carried += packetBits
		}
	}
}

// probeDelay returns how long a probe takes through the modem.
func (p *pipe) probeDelay(t float64, to host) (float64, bool) {
	if to.skips {
		return 0, true
	}
	at, _ := p.cross(t, 0)
	if p.random.Float64() < p.spikes {
		at += 0.03 * p.random.Float64()
	}
	full := (p.modemFree-t)*p.line(t) > p.buffer-packetBits && p.random.Float64() > p.line(t)/max(p.rate, p.line(t))
	return at - t, !full && (p.loss == nil || p.random.Float64() >= p.loss(t))
}

type flight struct {
	at        float64
	returning bool
	reply     Reply
}

func value(c curve, t float64) float64 {
	if c == nil {
		return 0
	}
	return c(t)
}

type result struct {
	outcomes  [2]outcome
	probes    []float64 // when they were sent
	estimator *Estimator
}

func (s scenario) run() result {
	var outcomes [2]outcome
	var probes []float64
	var e *Estimator
	var pipes [2]pipe
	var limits [2]Limits
	for d, w := range s.ways {
		if w.line == nil {
			w.line = constant(1000)
		}
		if w.buffer == 0 {
			w.buffer = 20
		}
		pipes[d] = pipe{way: w, ingress: d == 1, random: rand.New(rand.NewPCG(s.seed, uint64(d))), rate: w.max}
		pipes[d].senders, pipes[d].lowest = slices.Repeat([]cubic{{window: 10}}, w.flows), math.Inf(1)
		limits[d] = Limits{Min: units.Rate(w.min) * units.Mbit, Max: units.Rate(w.max) * units.Mbit}
	}
	if s.hosts == nil {
		s.hosts = []host{{}}
	}
	if s.roundTrip == nil {
		s.roundTrip = constant(0.04)
	}
	var flights []flight
	answered := make([]float64, len(s.hosts))
	var advanced time.Duration
	for n := 1; n < int(s.seconds/tick); n++ {
		t := float64(n) * tick
		roundTrip := s.roundTrip(t)
		for d := range pipes {
			p := &pipes[d]
			if p.flows > 0 || p.flood > 0 {
				p.step(t, roundTrip, &pipes[1-d], t >= s.from)
			}
			if n%10 == 0 && p.max > 0 {
				p.price()
			}
			if n%10 == 0 && t >= s.from {
				p.delays, p.samples = p.delays+max(p.modemFree-t, 0), p.samples+1
				p.capacity += p.line(t) * (1 - value(p.loss, t)) * 10 * tick
				p.lowest, p.highest = min(p.lowest, p.rate), max(p.highest, p.rate)
			}
		}
		if t < s.estimatorAfter {
			continue
		}
		at := Reading{Now: time.Duration(n) * time.Millisecond, Traffic: [2]Traffic{pipes[0].traffic, pipes[1].traffic}}
		if e == nil {
			e = New(len(s.hosts), limits, at)
		}
		if at.Now-advanced >= ProbeInterval {
			e.Advance(at)
			advanced = at.Now
		}
		if at.Now >= e.NextProbe() {
			index, sequence := e.Probe(at)
			probes = append(probes, t)
			h := s.hosts[index]
			delay, passed := pipes[0].probeDelay(t, h)
			if passed && value(h.dead, t) == 0 && (h.perSecond == 0 || t-answered[index] >= 1/h.perSecond) {
				answered[index] = t
				arrival := t + delay + roundTrip/2 + value(h.extra, t)
				stamp := units.Seconds(arrival + value(h.clock, t)).Truncate(units.Seconds(h.grain))
				reply := Reply{Reflector: index, Sequence: sequence, Stamped: h.stamps, Stamp: stamp, ICMP: h.grain > 0}
				flights = append(flights, flight{at: arrival + roundTrip/2, reply: reply})
			}
		}
		for i := 0; i < len(flights); i++ {
			f := &flights[i]
			if f.at > t {
				continue
			}
			passed := true
			if !f.returning {
				var delay float64
				delay, passed = pipes[1].probeDelay(t, s.hosts[f.reply.Reflector])
				f.at, f.returning = f.at+delay, true
			}
			if passed && f.at <= t {
				exact := at
				exact.Now = units.Seconds(f.at)
				e.Receive(exact, f.reply)
			}
			if !passed || f.at <= t {
				flights, i = slices.Delete(flights, i, i+1), i-1
			}
		}
		for d := range pipes {
			pipes[d].rate = float64(e.directions[d].rate() / units.Mbit)
		}
		if s.each != nil && n%50 == 0 {
			s.each(t, e, &pipes)
		}
	}
	for d, p := range pipes {
		outcomes[d] = p.outcome
		outcomes[d].goodput, outcomes[d].delay = 100*p.carried/p.capacity, 1000*p.delays/float64(p.samples)
	}
	return result{outcomes, probes, e}
}

func series(s lines.Series) curve {
	return func(t float64) float64 { return float64(s.At(units.Seconds(t)) / units.Mbit) }
}
