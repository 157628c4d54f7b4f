package pricerd

import (
	"errors"
	"time"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/pricer"
	"github.com/remctl/remctl/tcctl"
)

var errEvicted = errors.New("another pricer has taken over")

// queue presents a datapath and its qdisc to the pricer's loop. Once the
// datapath has another owner it writes nothing, so a resumed pricer does no harm.
type queue struct {
	*loader.Datapath
	program    ebpf.ProgramID
	token      uint64
	name       settings.Direction
	ifindex    int
	frame      units.Bytes
	kind       string      // of the link
	header     units.Bytes // that the interface counts before the IP packet
	sampler    *tcctl.Sampler
	conn       *tcctl.Conn
	nat        *hosts.NAT
	neighbours *deviceWatch
	devices    deviceCopy
	large      []flows.Key // awaiting their question to conntrack

	settings   *settings.Settings
	onChange   func() // of the settings
	generation uint64
	rate       units.Rate // as a follower last set it
	drops      incomingDrops
	stats      tcctl.Stats // of the root qdisc
	sampledAt  time.Duration
	recorder   recorder
}

func (l *queue) isOwned() bool { return l.Token() == l.token }

// reload reads the stored settings. If they are unusable the last good ones stay.
func (l *queue) reload() error {
	var text []byte
	text, l.generation = l.Settings()
	values, err := settings.Decode(text)
	if err != nil {
		return err
	}
	resolved, err := values.Resolve(l.name)
	if err == nil {
		resolved = resolved.OnDevice(l.header)
		resolved.EDT = l.Shaper() == loader.ShaperEDT
		l.settings = &resolved
	}
	return err
}

func (l *queue) Config() *pricer.Config {
	if l.Generation() != l.generation {
		_ = l.reload()
		l.onChange()
	}
	return &l.settings.Config
}

func (l *queue) Sample(round time.Duration) (pricer.Sample, error) {
	if !l.isOwned() {
		return pricer.Sample{}, errEvicted
	}
	l.chargeDrops(round)
	l.translateLargeFlows()
	err := l.readQdisc(round)
	stats := &l.stats
	return pricer.Sample{
		Backlog: stats.Backlog, Length: stats.Packets(l.frame), Rate: l.shaperRate(),
		Sent: stats.Sent, SentPackets: stats.SentPackets, Drops: stats.Drops + uint32(l.Overflows()),
	}, err
}

func (l *queue) readQdisc(round time.Duration) error {
	stats, err := l.sampler.Sample(l.ifindex, round)
	if err == nil {
		l.stats, l.sampledAt = stats, round
	}
	return err
}

func (l *queue) Publish(update pricer.PriceUpdate, now time.Duration) {
	if l.isOwned() {
		l.Datapath.Publish(loader.PriceUpdate(update), now)
		l.recorder.noteDelay(update.Drain.Time(l.stats.Backlog))
	}
}

func (l *queue) Doze(until units.Bytes) {
	if l.isOwned() {
		l.WakeAfter(until)
	}
}
