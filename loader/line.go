package loader

import (
	"encoding/binary"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// SetRate changes the Config's Rate alone, from the next packet on.
func (d *Datapath) SetRate(rate units.Rate, framing units.Framing) {
	d.setRate(framing.PayloadRate(rate), time.Duration(getAtomic(d.memory, &d.link.Config.LimitNs)))
}

// PassProbes lets small packets that end in these bytes skip the queue, unmarked. A zero token ends that.
func (d *Datapath) PassProbes(token [8]byte) {
	if !d.isFirstLayout() {
		setAtomic(d.memory, &d.link.Line.ProbeToken, binary.NativeEndian.Uint64(token[:]))
	}
}

// SetLineReport keeps words for other processes to read. The datapath does not use them.
func (d *Datapath) SetLineReport(words [15]uint64) {
	for index := 0; index < len(words) && !d.isFirstLayout(); index++ {
		setAtomic(d.memory, &d.link.Line.Report[index], words[index])
	}
}

// LineReport returns what SetLineReport kept. Each word is whole, but they may be from two calls.
func (d *Datapath) LineReport() (words [15]uint64) {
	for index := 0; index < len(words) && !d.isFirstLayout(); index++ {
		words[index] = getAtomic(d.memory, &d.link.Line.Report[index])
	}
	return words
}
