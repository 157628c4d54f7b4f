package units

// LinkLayer is the way a bottleneck packs frames onto its wire.
type LinkLayer string

// The link layers that remctl can account for.
const (
	Ethernet LinkLayer = "ethernet"
	ATM      LinkLayer = "atm" // 53-byte cells that carry 48 bytes
	PTM      LinkLayer = "ptm" // 65 bytes sent for every 64
)

// Framing is what a bottleneck adds to each frame that the interface sees.
type Framing struct {
	Overhead  Bytes // negative if the bottleneck leaves out part of the interface's header
	MPU       Bytes // smallest size charged, overhead included
	LinkLayer LinkLayer
}

// Charge returns the bytes that a frame of this size costs at the PayloadRate.
func (f Framing) Charge(frame Bytes) Bytes {
	size := max(frame+f.Overhead, f.MPU, 1)
	if f.LinkLayer == ATM {
		return (size + 47) / 48 * 53
	}
	return size
}

// PayloadRate takes PTM's encoding, which does not depend on frame size, off a line rate.
func (f Framing) PayloadRate(line Rate) Rate {
	if f.LinkLayer == PTM {
		return line * 64 / 65
	}
	return line
}

// IsPlain reports whether every frame costs exactly its own size.
func (f Framing) IsPlain() bool { return f.Overhead == 0 && f.MPU == 0 && f.LinkLayer != ATM }
