package tcctl

import (
	"cmp"

	tc "github.com/florianl/go-tc"

	"github.com/remctl/remctl/internal/units"
)

// The handles of our qdiscs. Attachments outlive a release, so the list only grows.
const (
	htbHandle uint32 = (tag + iota) << 16
	edtHandle        // fq, or in layout 1 also mq
	htbSegmenterHandle
	byteFIFOHandle
	packetFIFOHandle
	lightFIFOHandle
	layout1SegmenterHandle // tbf or mq
	segmenterHandle
	fastHandle // red or mq
	byteLimitHandle
	prioHandle
	lightFQHandle
	plainFQHandle
	bulkFQHandle

	probeHandle  uint32 = (tag - 1) << 16 // is never in use
	queueHandles uint32 = 0x6000 << 16    // and up, one for each transmit queue
)

func isOurRoot(root Qdisc) bool {
	switch root.Handle {
	case htbHandle:
		return root.Kind == "htb"
	case edtHandle:
		return root.Kind == "fq" || root.Kind == "mq"
	case layout1SegmenterHandle:
		return root.Kind == "tbf" || root.Kind == "mq"
	case segmenterHandle:
		return root.Kind == "tbf"
	case fastHandle:
		return root.Kind == "red" || root.Kind == "mq"
	}
	return false
}

// Shape describes a shaper.
type Shape struct {
	Rate         units.Rate
	Framing      units.Framing
	Frame        units.Bytes // the largest packet that the interface carries
	Limit        units.Bytes
	LimitPackets uint32 // if set, HTB's queue is bounded by this instead

	LowestRate units.Rate // that the datapath may be set to without a new Shape; 0 for Rate
	Classifier int        // for EDT, the descriptor of loader.LoadClassifier's program; 0 for no light queue
	Exact      bool       // for EDT, tbf holds the link to the Rate, since with Fair packets may leave early
	LinkKind   string     // for SetEDTRate, as in Link
}

// lowestRate returns the lowest rate that the shaper may be set to.
func (s Shape) lowestRate() units.Rate { return cmp.Or(s.LowestRate, s.Rate) }

// setClassifier installs the BPF program that picks a qdisc's light queue.
func (c *Conn) setClassifier(link Link, qdisc uint32, fd int) error {
	classifier := &tc.Bpf{FD: new(uint32(fd)), Name: new(filterName)}
	return plain(c.tc.Filter().Replace(bpfFilter(link.Index, qdisc, highestPriority, classifier)))
}

// Unshape removes our root qdisc, upon which the kernel's default returns.
func (c *Conn) Unshape(ifindex int, root Qdisc) error {
	if !root.Ours {
		return nil
	}
	return c.deleteQdisc(ifindex, tc.HandleRoot, root.Handle)
}
