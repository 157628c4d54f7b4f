package scenario

import (
	"slices"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/units"
)

const (
	ms   = time.Millisecond
	s    = time.Second
	mbit = units.Mbit
)

// Rows returns the fixed rows, after RFC 7928. The fast ones are short, since the simulator's real time grows with
// the number of packets.
func Rows() []Row {
	return slices.Concat(uniform(), fast(), mixed(), unresponsive(), shared(), incoming(), varying(), existing())
}

// Published returns the fixed rows of the benchmark, which have what Drawn never draws. The rest serve the tests.
func Published() []Row {
	return slices.DeleteFunc(Rows(), func(row Row) bool {
		return row.Line == nil && !slices.Contains([]string{
			"slow", "one-flow", "long", "satellite", "gigabit-one", "ten-gigabit", "2000-flows", "l4s", "l4s-cubic",
			"small-call", "load-step", "flood", "l4s-flood", "cs1", "ef-flood", "capacity-step", "asymmetric",
		}, row.Name)
	})
}

// link returns a row with one RTT.
func link(name string, rate units.Rate, rtt time.Duration, groups ...Group) Row {
	return Row{Name: name, Rate: rate, RTTs: []time.Duration{rtt}, Groups: groups}
}

func cubic(flows int) Group { return Group{Name: "cubic", Flows: flows} }
func ecn(flows int) Group   { return Group{Name: "cubic", Flows: flows, ECN: true} }

func (r Row) beside(peers ...Contender) Row { r.Peers = peers; return r }
func (r Row) among(who Among) Row           { r.Among = who; return r }
func (r Row) offloaded() Row                { r.Offload = true; return r }
func (r Row) download() Row                 { r.Download = true; return r }
func (r Row) nat() Row                      { r.NAT = true; return r }

// uniform has flows that are all alike.
func uniform() []Row {
	local := link("local", 10*mbit, 2*ms, ecn(4)).offloaded().beside(FQCoDel)
	local.Local = true
	return []Row{
		link("basic", 10*mbit, 20*ms, cubic(4)).beside(FQCoDel, DualPI2, PIE, RED, FIFO),
		link("basic-ecn", 10*mbit, 20*ms, ecn(4)).beside(FQCoDel, DualPI2),
		link("slow", mbit, 40*ms, Group{Name: "reno", Flows: 2, Congestion: "reno"}).beside(FQCoDel, PIE),
		link("one-flow", 50*mbit, 80*ms, cubic(1)).beside(FQCoDel, DualPI2, PIE),
		link("two-flows", 10*mbit, 80*ms, cubic(2)).beside(FQCoDel),
		link("four-flows", 100*mbit, 80*ms, cubic(4)).beside(FQCoDel),
		link("long", 100*mbit, 150*ms, cubic(4)).beside(FQCoDel),
		link("far", 50*mbit, 200*ms, Group{Name: "reno", Flows: 16, Congestion: "reno", ECN: true}).beside(FQCoDel),
		link("satellite", 10*mbit, 600*ms, cubic(4)).beside(FQCoDel),
		link("crowd", 10*mbit, 40*ms, ecn(32)).beside(FQCoDel, PIE),
		link("many", 100*mbit, 40*ms, cubic(200)).For(5*s, 15*s).beside(FQCoDel),
		link("bbr", 10*mbit, 40*ms, Group{Name: "bbr", Flows: 4, Congestion: "bbr"}).beside(FQCoDel),
		link("offload", 30*mbit, 20*ms, cubic(4)).offloaded().beside(FQCoDel),
		local,
	}
}

func fast() []Row {
	return []Row{
		link("2000-flows", 500*mbit, 20*ms, cubic(2000)).For(3*s, 4*s),
		link("gigabit-one", 940*mbit, 15*ms, cubic(1)).offloaded().For(5*s, 20*s), // CUBIC's cycle takes 9 s
		link("gigabit", 940*mbit, 15*ms, cubic(8)).offloaded().For(3*s, 4*s).beside(FQCoDel),
		link("ten-gigabit", 10*units.Gbit, 4*ms, cubic(16)).offloaded().For(s, s),
	}
}

// mixed has flows that differ.
func mixed() []Row {
	mixedRTT := link("mixed-rtt", 50*mbit, 10*ms, Group{Name: "10ms", Flows: 2},
		Group{Name: "100ms", Host: 1, Flows: 2})
	mixedRTT.RTTs = append(mixedRTT.RTTs, 100*ms)
	l4s := Group{Name: "l4s", L4S: true}
	call := func(rate units.Rate) Group { return Group{Name: "call", Kind: Call, Rate: rate} }
	return []Row{
		mixedRTT.beside(FQCoDel, DualPI2),
		link("bbr-cubic", 50*mbit, 30*ms, Group{Name: "bbr", Flows: 2, Congestion: "bbr"}, cubic(2)).beside(FQCoDel),
		link("dctcp-cubic", 50*mbit, 20*ms, Group{Name: "dctcp", Congestion: "dctcp", ECN: true},
			cubic(1)).beside(FQCoDel),
		link("l4s", 100*mbit, 20*ms, l4s).For(5*s, 15*s).beside(DualPI2),
		link("l4s-cubic", 100*mbit, 20*ms, l4s, cubic(1)).For(10*s, 20*s).beside(DualPI2),
		link("small-call", 5*mbit, 20*ms, cubic(12), call(0.3*mbit)).beside(FQCoDel, PIE),
		link("crowded-call", 20*mbit, 20*ms, Group{Name: "bbr", Flows: 2, Congestion: "bbr"},
			Group{Name: "crowd", Kind: Flood, Flows: 100, Rate: 0.12 * mbit}, call(2*mbit)).among(AmongNone),
		link("large-call", 20*mbit, 20*ms, cubic(4), call(3*mbit)).beside(FQCoDel),
		link("web", 20*mbit, 30*ms, cubic(4), Group{Name: "web", Kind: Web, Rate: 3 * mbit}).beside(FQCoDel, PIE, FIFO),
		link("load-step", 50*mbit, 40*ms, cubic(2), Group{Name: "late", Flows: 10, Late: true}).
			For(15*s, 10*s).beside(FQCoDel, PIE),
		link("fast-load-step", 100*mbit, 40*ms, cubic(8), Group{Name: "late", Flows: 32, Late: true}).For(5*s, 10*s),
	}
}

func unresponsive() []Row {
	flood := func(rate units.Rate, ecn bool) Group { return Group{Name: "flood", Kind: Flood, Rate: rate, ECN: ecn} }
	l4s := Group{Name: "flood", Kind: Flood, Rate: 40 * mbit, L4S: true}
	return []Row{
		link("flood", 10*mbit, 20*ms, cubic(4), flood(20*mbit, false)).beside(FQCoDel, PIE),
		link("ecn-flood", 10*mbit, 20*ms, ecn(4), flood(10*mbit, true)).beside(FQCoDel),
		link("l4s-flood", 20*mbit, 20*ms, cubic(4), l4s).beside(DualPI2),
		link("fast-flood", 100*mbit, 20*ms, cubic(4), flood(100*mbit, false)).For(5*s, 10*s),
		link("fast-ecn-flood", 100*mbit, 20*ms, ecn(4), flood(300*mbit, true)).For(5*s, 5*s),
	}
}

// twoHosts are a host with one flow and a host with many.
func twoHosts(name string) Row {
	return link(name, 20*mbit, 20*ms, Group{Name: "one"}, Group{Name: "sixteen", Host: 1, Flows: 16}).among(AmongHosts)
}

// shared has hosts and classes.
func shared() []Row {
	ipv6 := twoHosts("hosts-ipv6")
	ipv6.IPv6 = true
	crowd := []Group{{Name: "one", Hosts: 100}, {Name: "four", Host: 100, Hosts: 100, Flows: 4}}
	background := Group{Name: "cs1", Flows: 8, DSCP: lab.CS1}
	voice := Group{Name: "ef", Kind: Flood, Rate: 40 * mbit, DSCP: lab.EF}
	return []Row{
		twoHosts("hosts").beside(FQCoDel),
		twoHosts("hosts-nat").nat(),
		ipv6,
		link("200-hosts", units.Gbit, 20*ms, crowd...).among(AmongHosts).offloaded().For(2*s, 3*s),
		link("cs1", 20*mbit, 20*ms, cubic(2), background).among(AmongNone),
		link("cs1-alone", 20*mbit, 20*ms, background),
		link("ef-flood", 20*mbit, 20*ms, cubic(4), voice).among(AmongNone),
	}
}

func incoming() []Row {
	return []Row{
		link("download", 90*mbit, 20*ms, cubic(4)).download().For(5*s, 15*s).beside(FQCoDel),
		link("download-crowd", 13.5*mbit, 20*ms, cubic(32)).download().beside(FQCoDel),
		twoHosts("download-hosts").download().nat(),
		asymmetric(),
	}
}

// asymmetric is a cable line on which the ACKs of the downloads want half of the upload. Nothing is offloaded, since
// a receiver answers a large packet with one ACK.
func asymmetric() Row {
	row := link("asymmetric", 10*mbit, 20*ms, Group{Name: "up", Flows: 4}, Group{Name: "down", Flows: 4, Down: true},
		Group{Name: "call", Kind: Call, Rate: 0.5 * mbit})
	row.DownRate = 250 * mbit
	return row.among(AmongNone).For(5*s, 15*s).beside(PlainCAKE)
}

func existing() []Row {
	rows := []Row{
		link("fifo-10", 10*mbit, 20*ms, cubic(8)),
		link("fifo-100", 100*mbit, 20*ms, ecn(8)).For(5*s, 10*s),
		link("capacity-step", 100*mbit, 40*ms, ecn(8)).For(5*s, 10*s),
	}
	for index := range rows {
		rows[index].Existing = true
	}
	rows[2].NewRate = 20 * mbit
	return rows
}
