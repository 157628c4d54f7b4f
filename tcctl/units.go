package tcctl

import "github.com/remctl/remctl/internal/units"

// These types are the same in pricer, loader and tcctl, so values pass between them unconverted.
type (
	// Bytes is a size.
	Bytes = units.Bytes
	// Packets is a number of packets on the wire.
	Packets = units.Packets
	// Rate is a speed in bits per second.
	Rate = units.Rate
	// Framing is what a bottleneck adds to each frame: its fields are Overhead, MPU and LinkLayer.
	Framing = units.Framing
)
