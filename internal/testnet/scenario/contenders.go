package scenario

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/units"
)

// Contender is a way to run a bottleneck.
type Contender string

// The contenders.
const (
	Remctl  Contender = "remctl"
	CAKE    Contender = "cake"
	FQCoDel Contender = "fq_codel"
	DualPI2 Contender = "dualpi2"
	PIE     Contender = "pie"
	RED     Contender = "red"
	FIFO    Contender = "fifo"

	// PlainCAKE lacks the ACK filter that CAKE has on an asymmetric line.
	PlainCAKE Contender = "plain"
)

// Contenders returns all of them, in the order of the tables.
func Contenders() []Contender {
	return []Contender{Remctl, CAKE, PlainCAKE, FQCoDel, DualPI2, PIE, RED, FIFO}
}

// buffer is the size of a FIFO, as in many modems.
const buffer = 200 * ms

// ifb is the device on which the peers shape incoming traffic.
const ifb = "ifb"

// Install makes a node's Out device the row's bottleneck. Only remctl needs to be removed.
func (c Contender) Install(node *lab.Namespace, row Row) (remove func() error, err error) {
	remove = func() error { return nil }
	if row.Existing {
		err = node.FIFO(lab.Out, row.Rate, row.Rate.Bytes(buffer))
	}
	switch {
	case err != nil || (row.Existing && c == FIFO):
		return remove, err
	case c == Remctl:
		return node.REM(lab.Out, row.values())
	case row.Download || row.DownRate > 0:
		device := &netlink.Ifb{LinkAttrs: netlink.NewLinkAttrs()}
		device.Name = ifb
		if err := node.Netlink.LinkAdd(device); err != nil {
			return nil, fmt.Errorf("add an IFB device (CONFIG_IFB): %w", err)
		}
		if err := node.Netlink.LinkSetUp(device); err != nil {
			return nil, err
		}
	}
	return remove, node.Run([]string{"tc", "-batch", "-"}, c.Commands(row)...)
}

func (r Row) values() settings.Values {
	values := settings.Values{}
	if r.Download {
		values[settings.IngressRate] = bits(r.Rate)
	} else if !r.Existing {
		values[settings.Rate] = bits(r.Rate)
	}
	if r.DownRate > 0 {
		values[settings.IngressRate] = bits(r.DownRate)
	}
	maps.Copy(values, r.Settings)
	return values
}

func bits(rate units.Rate) string { return fmt.Sprintf("%.0fbit", float64(rate)) }

// Commands returns the tc commands that give a peer its best ordinary settings for the row.
func (c Contender) Commands(row Row) (commands []string) {
	if c == CAKE && row.Tree != nil {
		return row.Tree.commands()
	}
	device := lab.Out
	if row.Download {
		device = ifb
		commands = []string{
			"qdisc add dev " + lab.Out + " ingress",
			"filter add dev " + lab.Out + " ingress matchall action mirred egress redirect dev " + ifb,
		}
	}
	if row.DownRate > 0 {
		commands = c.Commands(row.incoming())
	}
	if c == CAKE && row.DownRate > 0 {
		return append(commands, fmt.Sprintf("qdisc add dev %s root %s ack-filter", device, cake(row)))
	}
	if c == CAKE || c == PlainCAKE {
		return append(commands, fmt.Sprintf("qdisc add dev %s root %s", device, cake(row)))
	}
	// As sqm-scripts does it: HTB with a burst of 1 ms.
	burst := max(row.Rate.Bytes(ms), units.FullFrame)
	return append(commands,
		fmt.Sprintf("qdisc add dev %s root handle 1: htb default 1", device),
		fmt.Sprintf("class add dev %s parent 1: classid 1:1 htb rate %s burst %d cburst %[3]d quantum 1514",
			device, bits(row.Rate), int64(burst)),
		fmt.Sprintf("qdisc add dev %s parent 1:1 %s", device, c.leaf(row)))
}

// codelInterval is CoDel's default, which its manuals say to raise to the RTT on longer paths.
func codelInterval(row Row) time.Duration { return max(100*ms, slices.Max(row.RTTs)) }

func cake(row Row) string {
	options := fmt.Sprintf("cake bandwidth %s rtt %dms", bits(row.Rate), codelInterval(row).Milliseconds())
	if row.Download {
		options += " ingress besteffort"
	}
	if row.Among == AmongHosts {
		options += map[bool]string{false: " dual-srchost", true: " dual-dsthost"}[row.Download]
	}
	if row.NAT {
		options += " nat"
	}
	if row.Rate > units.Gbit { // splitting costs more CPU than such links have to spare
		options += " no-split-gso"
	}
	return options
}

func (c Contender) leaf(row Row) string {
	switch c {
	case FQCoDel: // the target must leave room for one and a half frames
		target := max(codelInterval(row)/20, row.Rate.Time(units.FullFrame*3/2))
		return fmt.Sprintf("fq_codel target %dus interval %dms",
			target.Microseconds(), codelInterval(row).Milliseconds())
	case PIE:
		return "pie ecn"
	case RED: // it has no defaults, so it gets the usual rule: thresholds at the target and three times that
		low := int64(max(row.Rate.Bytes(5*ms), 2*units.FullFrame))
		return fmt.Sprintf("red limit %d min %d max %d avpkt 1500 burst %d probability 0.1 bandwidth %s ecn",
			int64(row.Rate.Bytes(buffer)), low, 3*low, 5*low/(3*1500)+1, bits(row.Rate))
	case FIFO:
		return fmt.Sprintf("bfifo limit %d", int64(row.Rate.Bytes(buffer)))
	default:
		return string(c)
	}
}
