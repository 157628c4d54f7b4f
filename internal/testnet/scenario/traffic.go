package scenario

import (
	"slices"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/units"
)

// traffic is a running group, and what has been seen of it since the measurement began.
type traffic struct {
	Group
	bulk    []*lab.Flows
	streams []*lab.Stream
	webs    []*lab.Web

	progress []lab.Progress // of each bulk flow, at the last collect
	fetched  units.Bytes    // by the short transfers, likewise
	nextRTT  int            // the flow whose RTT is sampled next

	tally
}

type tally struct {
	bytes      []units.Bytes // of each flow, host by host
	sent, lost int           // packets; TCP counts a resent one as lost
	delays     lab.Series
	transfers  lab.Series
	reordered  int
}

// connect makes the bulk flows' connections on the idle link, where no SYN is lost.
func (r Row) connect(network *lab.Network, group Group) (*traffic, error) {
	t := &traffic{Group: group}
	for host := 0; group.Kind == Bulk && host < group.hosts(); host++ {
		tcp := r.tcp(group, host)
		tcp.Block = min(max((r.directionOf(group).Rate/units.Rate(r.GreedyFlows())).Bytes(s), 64<<10), 16<<20)
		flows, err := network.ConnectFlows(tcp, group.flows())
		if err != nil {
			return nil, err
		}
		t.bulk = append(t.bulk, flows)
	}
	return t, nil
}

func (r Row) route(group Group, host int) lab.Route {
	return lab.Route{Path: group.Host + host, IPv6: r.IPv6, Download: r.Download || group.Down, DSCP: group.DSCP}
}

func (r Row) tcp(group Group, host int) lab.TCP {
	return lab.TCP{Route: r.route(group, host), Congestion: group.Congestion, ECN: group.ECN, L4S: group.L4S}
}

func (r Row) start(network *lab.Network, t *traffic) error {
	for _, flows := range t.bulk {
		flows.Send(200 * ms)
	}
	for index := 0; t.Kind != Bulk && index < t.hosts()*t.flows(); index++ {
		host := index / t.flows()
		if t.Kind == Web {
			web, err := network.StartWeb(r.tcp(t.Group, host), t.Rate, uint64(index+1))
			if err != nil {
				return err
			}
			t.webs = append(t.webs, web)
			continue
		}
		udp := lab.UDP{Route: r.route(t.Group, host), Rate: t.Rate}
		switch t.Kind {
		case Call:
			udp = lab.Call(udp.Route, t.Rate)
		case light:
			udp.Frame = lightFrame
		}
		udp.ECT, udp.L4S = t.ECN, t.L4S
		stream, err := network.StartStream(udp)
		if err != nil {
			return err
		}
		t.streams = append(t.streams, stream)
	}
	return nil
}

// mostSampled bounds the RTTs that are read from a group at a time, because each costs a system call.
const mostSampled = 16

// sampleRTTs looks at the bulk flows in turn.
func (t *traffic) sampleRTTs() {
	for range min(len(t.bulk)*t.flows(), mostSampled) {
		t.nextRTT = (t.nextRTT + 1) % (len(t.bulk) * t.flows())
		extra := t.bulk[t.nextRTT/t.flows()].ExtraRTT(t.nextRTT % t.flows())
		t.delays = append(t.delays, units.Milliseconds(extra))
	}
}

// collect adds what has happened since the last call to the tally.
func (t *traffic) collect() {
	if t.bytes == nil {
		t.bytes = make([]units.Bytes, t.hosts()*t.flows())
	}
	var progress []lab.Progress
	for _, flows := range t.bulk {
		progress = append(progress, flows.Progress()...)
	}
	for index, earlier := range t.progress {
		made := progress[index].Since(earlier)
		t.bytes[index] += made.Delivered
		t.sent, t.lost = t.sent+made.Sent, t.lost+made.Resent
	}
	t.progress = progress
	for index, stream := range t.streams {
		stats := stream.Take()
		t.bytes[index] += stats.Bytes
		t.sent, t.lost, t.reordered = t.sent+stats.Sent, t.lost+stats.Sent-stats.Received, t.reordered+stats.Reordered
		t.delays = append(t.delays, stats.Delays...)
	}
	var fetched units.Bytes
	for _, web := range t.webs {
		fetched, t.transfers = fetched+web.Delivered(), append(t.transfers, web.Take()...)
	}
	t.bytes[0], t.fetched = t.bytes[0]+fetched-t.fetched, fetched
}

// total returns the bytes of all the group's flows.
func (t *traffic) total() units.Bytes { return sum(t.bytes) }

// perHost returns the bytes of each of the group's hosts.
func (t *traffic) perHost() (hosts []units.Bytes) {
	for flows := range slices.Chunk(t.bytes, t.flows()) {
		hosts = append(hosts, sum(flows))
	}
	return hosts
}

func sum(sizes []units.Bytes) (total units.Bytes) {
	for _, size := range sizes {
		total += size
	}
	return total
}
