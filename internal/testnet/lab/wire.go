package lab

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/remctl/remctl/internal/units"
)

// Line is one direction of a wire. The zero Line passes every packet at once.
type Line struct {
	Rate   units.Rate    // 0 for no limit
	Delay  time.Duration // one way
	Buffer time.Duration // the FIFO's size, in full frames at this rate; 0 for one that never overflows
	Loss   float64       // the probability of losing a packet

	// If SlotMax is set, packets leave in bunches, at random intervals between the two, as on a radio link.
	SlotMin, SlotMax time.Duration
}

// limit returns netem's limit in packets, which counts those in flight too.
func (l Line) limit() uint32 {
	if l.Buffer == 0 || l.Rate == 0 {
		return math.MaxInt32
	}
	return uint32(max(l.Rate.Bytes(l.Buffer+l.Delay)/units.FullFrame, 2))
}

// Wire is the line between the last router and the receiver. On a bare veth a packet takes no time to
// send, which hides bursts and flatters whatever skips the queue. A wire needs netem and bridges.
type Wire struct {
	// Up leads to the receiver. Down leads back, and is the modem's queue for downloads.
	Up, Down *Direction
}

// Direction is one direction of a running wire.
type Direction struct {
	bridge *Namespace
	device string
	line   Line
}

// Line returns the direction's present state.
func (d *Direction) Line() Line { return d.line }

// Set changes the line. Packets that are already on it keep their times.
func (d *Direction) Set(line Line) error {
	d.line = line
	return d.bridge.netem(d.device, line)
}

// Follow gives the line each of the rates for one step, in a loop, until ctx ends. Set must not be called meanwhile.
func (d *Direction) Follow(ctx context.Context, rates []units.Rate, step time.Duration) error {
	line, start := d.line, time.Now()
	for index := 0; ctx.Err() == nil; index++ {
		if rate := rates[index%len(rates)]; rate != line.Rate {
			line.Rate = rate
			if err := d.bridge.netem(d.device, line); err != nil {
				return err
			}
		}
		_ = Sleep(ctx, time.Until(start.Add(time.Duration(index+1)*step))) // the loop's condition sees the end
	}
	return nil
}

// delay returns the time that the wire adds to a round trip.
func (w *Wire) delay() time.Duration {
	if w == nil {
		return 0
	}
	return w.Up.line.Delay + w.Down.line.Delay
}

// addWire joins two nodes through a bridge in a namespace of its own.
func (n *Network) addWire(near, far *Namespace, config Config) error {
	middle, err := NewNamespace()
	if err != nil {
		return err
	}
	n.closers = append(n.closers, middle)
	if hasIPv6() { // so that the bridge itself stays silent
		if err := middle.Sysctl("ipv6/conf/default/disable_ipv6", "1"); err != nil {
			return err
		}
	}
	if err := errors.Join(addVeth(near, middle, config), addVeth(middle, far, config)); err != nil {
		return err
	}
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs()}
	bridge.Name = "wire"
	if err := middle.Netlink.LinkAdd(bridge); err != nil {
		return fmt.Errorf("add a bridge (CONFIG_BRIDGE): %w", err)
	}
	for _, name := range []string{In, Out} {
		port, err := middle.Netlink.LinkByName(name)
		if err != nil {
			return err
		}
		if err := errors.Join(middle.Netlink.LinkSetMaster(port, bridge), middle.Netlink.LinkSetUp(port)); err != nil {
			return err
		}
	}
	n.Wire = &Wire{Up: &Direction{bridge: middle, device: Out}, Down: &Direction{bridge: middle, device: In}}
	err = middle.Netlink.LinkSetUp(bridge)
	for direction, line := range map[*Direction]Line{n.Wire.Up: config.Up, n.Wire.Down: config.Down} {
		if line != (Line{}) {
			err = errors.Join(err, direction.Set(line))
		}
	}
	return err
}
