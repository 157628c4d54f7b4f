package pricer

import "github.com/remctl/remctl/internal/units"

// These types are the same in pricer, loader and tcctl, so values pass between them unconverted.
type (
	// Bytes is a size.
	Bytes = units.Bytes
	// Packets is a number of packets on the wire. Averages and targets are fractional.
	Packets = units.Packets
	// Rate is a speed in bits per second.
	Rate = units.Rate
	// Amount is a length of queue. Set one of its fields: Time, Packets or Bytes.
	Amount = units.Amount
	// Framing is what a bottleneck adds to each frame: its fields are Overhead, MPU and LinkLayer.
	Framing = units.Framing
	// LinkLayer is the way a bottleneck packs frames onto its wire.
	LinkLayer = units.LinkLayer
)

// Multiples of the bit per second.
const (
	Kbit = units.Kbit
	Mbit = units.Mbit
	Gbit = units.Gbit
)

// The link layers.
const (
	Ethernet = units.Ethernet
	ATM      = units.ATM
	PTM      = units.PTM
)
