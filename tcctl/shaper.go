package tcctl

import (
	tc "github.com/florianl/go-tc"

	"github.com/remctl/remctl/internal/units"
)

// The handles of our qdiscs.
const (
	htbHandle uint32 = (mark + iota) << 16
	edtHandle
	splitterHandle
	byteFIFOHandle
	packetFIFOHandle
	lightFIFOHandle
	spreaderHandle

	queueHandles uint32 = 0x6000 << 16 // and up, one for each transmit queue
)

func isOurRoot(root Qdisc) bool {
	switch root.Kind {
	case "htb":
		return root.Handle == htbHandle
	case "fq":
		return root.Handle == edtHandle
	case "mq":
		return root.Handle == edtHandle || root.Handle == spreaderHandle
	}
	return root.Kind == "tbf" && root.Handle == spreaderHandle
}

// Shape describes a shaper.
type Shape struct {
	Rate         units.Rate
	Framing      units.Framing
	Frame        units.Bytes // the largest packet that the interface carries
	Limit        units.Bytes
	LimitPackets uint32 // if set, HTB's queue is bounded by this instead
}

// Unshape removes our root qdisc, upon which the kernel's default returns.
func (c *Conn) Unshape(ifindex int, root Qdisc) error {
	if !root.Ours {
		return nil
	}
	return c.deleteQdisc(ifindex, tc.HandleRoot, root.Handle)
}
