package lab

import (
	"context"
	"time"

	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/tcctl"
)

// Bottleneck is the queue that a measurement watches.
type Bottleneck struct {
	Node    *Namespace
	Device  string
	Ingress bool // watch the device's IFB
	Rate    units.Rate
	// Interval between samples. The default shares no small multiple with a pricer's period.
	Interval time.Duration
}

const (
	defaultInterval = 7300 * time.Microsecond
	rttInterval     = 250 * time.Millisecond
)

// Measurement is what happened at a bottleneck, and to flows through it, over some time.
type Measurement struct {
	Elapsed time.Duration

	Times   Series // of the samples, in s from the start
	Delays  Series // backlog over rate, in ms; by Little's law its mean is the mean wait under any qdisc
	Lengths Series // backlog in packets
	Sent    units.Rate
	Drops   int // by the qdisc

	// Goodputs has each flow's newly delivered data, as a fraction of the most that the link can carry.
	Goodputs    Series
	ExtraRTTs   Series  // TCP's smoothed RTT above the path's, in ms; it includes delayed ACKs
	Retransmits float64 // fraction of the segments sent
}

// Goodput returns the flows' total.
func (m Measurement) Goodput() float64 { return m.Goodputs.Sum() }

// watch returns a function that reads the bottleneck's qdisc, and one that ends the reading.
func (b Bottleneck) watch() (read func(round time.Duration) (tcctl.Stats, error), stop func() error, err error) {
	link, err := b.Node.Netlink.LinkByName(b.Device)
	if err == nil && b.Ingress {
		link, err = b.Node.Netlink.LinkByName(tcctl.IFBName(link.Attrs().Index))
	}
	if err != nil {
		return nil, nil, err
	}
	var sampler *tcctl.Sampler
	if err := b.Node.Do(func() error { sampler, err = tcctl.OpenSampler(); return err }); err != nil {
		return nil, nil, err
	}
	read = func(round time.Duration) (tcctl.Stats, error) { return sampler.Sample(link.Attrs().Index, round) }
	return read, sampler.Close, nil
}

// Measure watches the bottleneck and the flows for a duration, or until ctx ends.
func (b Bottleneck) Measure(ctx context.Context, duration time.Duration, groups ...*Flows) (Measurement, error) {
	read, stop, err := b.watch()
	if err != nil {
		return Measurement{}, err
	}
	defer func() { _ = stop() }()
	if b.Interval == 0 {
		b.Interval = defaultInterval
	}

	var m Measurement
	start, before := time.Now(), progress(groups)
	first, err := read(0)
	last, nextRTT := first, time.Duration(0)
	for err == nil && m.Elapsed < duration {
		if err = Sleep(ctx, b.Interval); err != nil {
			break
		}
		m.Elapsed = time.Since(start)
		last, err = read(m.Elapsed)
		m.Times = append(m.Times, m.Elapsed.Seconds())
		m.Delays = append(m.Delays, units.Milliseconds(b.Rate.Time(last.Backlog)))
		m.Lengths = append(m.Lengths, float64(last.Packets(units.FullFrame)))
		if m.Elapsed >= nextRTT {
			nextRTT += rttInterval
			m.addRTTs(groups)
		}
	}
	after := progress(groups)
	m.Sent, m.Drops = units.RateOf(last.Sent-first.Sent, m.Elapsed), int(last.Drops-first.Drops)
	m.Elapsed = time.Since(start)
	m.addProgress(before, after, b.Rate)
	return m, err
}

func progress(groups []*Flows) (all []Progress) {
	for _, flows := range groups {
		all = append(all, flows.Progress()...)
	}
	return all
}

func (m *Measurement) addRTTs(groups []*Flows) {
	for _, flows := range groups {
		for index := range flows.Len() {
			m.ExtraRTTs = append(m.ExtraRTTs, units.Milliseconds(flows.ExtraRTT(index)))
		}
	}
}

func (m *Measurement) addProgress(before, after []Progress, rate units.Rate) {
	var sent, resent int
	for index, now := range after {
		if now == (Progress{}) { // closed meanwhile
			continue
		}
		made := now.Since(before[index])
		m.Goodputs = append(m.Goodputs, float64(units.RateOf(made.Delivered, m.Elapsed)/rate))
		sent, resent = sent+made.Sent, resent+made.Resent
	}
	m.Retransmits = float64(resent) / float64(max(sent, 1))
}
