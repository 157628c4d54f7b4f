package flows

import "net/netip"

// Class is a DiffServ class, as CAKE defines them.
type Class uint8

// The classes.
const (
	BestEffort Class = iota
	Bulk
	Video
	Voice

	Classes = 4
)

func (c Class) String() string { return [Classes]string{"besteffort", "bulk", "video", "voice"}[c] }

// Threshold returns the fraction of the link that the class gets before best effort, which gets the rest.
func (c Class) Threshold() float64 { return [Classes]float64{1, 1.0 / 16, 1.0 / 2, 1.0 / 4}[c] }

// ClassMap gives the class of each DSCP. The zero ClassMap makes all traffic best effort.
type ClassMap [64]Class

// DiffServ3 returns the code points of CAKE's diffserv3.
func DiffServ3() (classes ClassMap) {
	classes.put(Bulk, 1, 8)
	classes.put(Voice, 4, 44, 46, 48, 56)
	return classes
}

// DiffServ4 returns the code points of CAKE's diffserv4.
func DiffServ4() (classes ClassMap) {
	classes.put(Bulk, 1, 8)
	classes.put(Video, 4, 16, 18, 20, 22, 24, 26, 28, 30, 34, 36, 38)
	classes.put(Voice, 32, 40, 44, 46, 48, 56)
	return classes
}

func (m *ClassMap) put(class Class, codePoints ...int) {
	for _, dscp := range codePoints {
		m[dscp] = class
	}
}

// Totals is the traffic of a class, a rule or a flow. An offloaded packet counts as its segments.
type Totals struct {
	Packets, Bytes, Marked, Dropped uint64
}

// Since returns the growth of running totals. If they have started again, that is all of them.
func (t Totals) Since(before Totals) Totals {
	if t.Packets < before.Packets || t.Bytes < before.Bytes || t.Marked < before.Marked || t.Dropped < before.Dropped {
		return t
	}
	return Totals{
		t.Packets - before.Packets, t.Bytes - before.Bytes, t.Marked - before.Marked, t.Dropped - before.Dropped,
	}
}

// Plus returns the sum of two totals.
func (t Totals) Plus(other Totals) Totals {
	return Totals{t.Packets + other.Packets, t.Bytes + other.Bytes, t.Marked + other.Marked, t.Dropped + other.Dropped}
}

// MostClassRules is the number of class rules that the datapath has room for.
const MostClassRules = 256

// Ports is a range of ports. The zero Ports holds none.
type Ports struct{ First, Last uint16 }

// ClassRule gives a class to the flows that have one of its hosts, one of its peers, and one of its ports at either
// end. A part that is left out allows all flows.
type ClassRule struct {
	Class        Class
	Hosts, Peers []netip.Prefix
	TCP, UDP     Ports
}
