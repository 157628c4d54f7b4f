package flows

import (
	"net/netip"
	"sync/atomic"

	"github.com/remctl/remctl/internal/units"
)

// Host is a party to the sharing of a link.
type Host struct {
	// ID is the same for all flows of the host: its address, or the first prefix of its rule.
	ID netip.Prefix
	// Address is the flow's own address at the host's end, as seen behind NAT.
	Address netip.Addr
	Weight  float64    // 0 stands for 1
	Rate    units.Rate // 0 for no limit
	Usage   *Usage     // if not nil, the pricer adds the host's traffic to it
}

// Usage is the admitted traffic of a host, and what it lost. Any goroutine may read it.
type Usage struct {
	Packets, Bytes, Marked, Dropped atomic.Uint64
}

// Directory tells which host a flow belongs to. The pricer calls it from its own goroutine.
type Directory interface {
	// HostOf may take a system call only if large is true, which the pricer says for a bounded number of
	// flows a second. An answer that is not final, such as the router's own address, is asked for again
	// once the flow is large. All flows are asked for again when the link's settings change.
	HostOf(key Key, large bool) (host Host, final bool)
}
