// Package shares divides a link between classes, then hosts, then flows, and decides which flows carry its marks.
//
// Every flow gets three things. Its share is the rate up to which it does not wait behind others. Its weight scales
// the link's marking probability, and the weights average 1 over the bytes. Its limit is the longest that it may
// wait, which falls while it ignores the marks.
package shares

import (
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

const (
	scanInterval = 50 * time.Millisecond
	// While flows that are starting are about to add this part of the link, the shares change faster.
	fastGrowth       = 0.3
	fastScanInterval = 25 * time.Millisecond
	// With thousands of flows the scans are further apart, which bounds their cost to a part of one core.
	scanTimePerFlow = 25 * time.Microsecond
)

// Link is the state of the link that is being shared.
type Link struct {
	Rate        units.Rate    // in the bytes that the datapath charges
	Drained     units.Rate    // as measured while there was a queue; 0 if there has been none
	Wait        time.Duration // of a packet that takes its turn
	Target      time.Duration
	Probability float64
}

// Sharer follows the flows of one link. The zero Sharer needs only its fields set.
type Sharer struct {
	Table     flows.Table
	Directory flows.Directory // nil to share among flows only
	NewLaw    func(rate units.Rate) HostLaw

	flows     []flow
	tracked   []bool // by slot
	newSlots  []int
	scannedAt time.Duration

	root    node
	classes [classCount]node
	hosts   map[hostKey]*host
	limited limitedHosts

	meanWeight meanWeight

	newFlowShare units.Rate
	isPolicing   bool
	growth       float64
	busyFlows    float64
	frameTime    time.Duration
}

// FrameTime returns how long a full frame takes at a busy flow's share, on average over those flows.
func (s *Sharer) FrameTime() time.Duration { return s.frameTime }

// Growth returns by what part of the link the flows that are just starting will raise the load.
func (s *Sharer) Growth() float64 { return s.growth }

// NewFlowShare returns the share of a flow that no scan has seen yet.
func (s *Sharer) NewFlowShare() units.Rate { return s.newFlowShare }

// IsBusy reports whether a flow is being held back, even though the link itself may have no queue.
func (s *Sharer) IsBusy() bool { return s.isPolicing || s.limited.isBusy }

// Step does the work of one period. It scans the flows if that is due.
func (s *Sharer) Step(now time.Duration, link Link) {
	if s.tracked == nil {
		s.start(now)
	}
	elapsed := now - s.scannedAt
	interval := scanInterval
	if s.growth > fastGrowth {
		interval = fastScanInterval
	}
	if elapsed >= max(interval, time.Duration(len(s.flows))*scanTimePerFlow)-time.Millisecond {
		s.scannedAt = now
		s.measure(elapsed, link)
		s.divide(elapsed, link)
		s.weigh(link)
		s.publish(elapsed, link)
	}
	s.limited.price(s.Table, now)
}

// start takes over the flows that an earlier pricer has left with a share.
func (s *Sharer) start(now time.Duration) {
	s.tracked, s.hosts, s.scannedAt = make([]bool, s.Table.Slots()), map[hostKey]*host{}, now-scanInterval
	for slot := range s.tracked {
		if s.Table.Count(slot).Hash != 0 {
			s.Table.Release(slot)
		}
	}
}

// Stop takes every flow's share away and frees the Sharer's memory, until the next Step.
func (s *Sharer) Stop() {
	for index := range s.flows {
		s.Table.Release(s.flows[index].slot)
	}
	*s = Sharer{Table: s.Table, Directory: s.Directory, NewLaw: s.NewLaw}
}

// SetDirectory has every flow's host looked up again.
func (s *Sharer) SetDirectory(directory flows.Directory) {
	s.Directory = directory
	for index := range s.flows {
		s.flows[index].lookup = notAsked
	}
}

// publish gives every flow its Share.
func (s *Sharer) publish(elapsed time.Duration, link Link) {
	s.isPolicing = false
	for index := range s.flows {
		f := &s.flows[index]
		share := flows.Share{
			Rate: f.share * paceOfBusyFlows, Weight: f.marking, Light: f.isLight,
			Limit: f.updateLimit(elapsed, link),
		}
		if f.isLight {
			share.Rate = f.share
		}
		if limited := f.host.limited; limited != nil {
			share.LimitedHost, share.HostWeight = limited.index, f.markingInHost
		}
		s.isPolicing = s.isPolicing || share.Limit > 0
		s.Table.SetShare(f.slot, f.count.Hash, share)
		s.Table.SetOwner(f.slot, flows.Owner{Address: f.owner.Address, Share: f.share, HostShare: f.host.share})
	}
}
