package pricerd

import (
	"cmp"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/product/line/linereport"
	"github.com/remctl/remctl/internal/product/show/history"
	"github.com/remctl/remctl/internal/product/show/top"
	"github.com/remctl/remctl/internal/units"
)

const (
	recordInterval = top.ScanInterval
	// mostRecorded bounds the memory and time that a provider's thousands of PPP interfaces would take.
	mostRecorded = 64
	// While nothing happens, the minute is stored only this often.
	idleFlushInterval = 10 * time.Second
)

// recorder keeps the history of one queue.
type recorder struct {
	writer history.Writer
	tally  *top.Tally
	part   history.Minute // since the last step

	at, flushedAt time.Duration
	minute        time.Time
	packets       uint64 // the running totals at the last step
	dropped       uint64
	qdiscDropped  uint32
	sent          units.Bytes
}

// recordHistory does a step for each recorded interface, if that is due. Shaping goes on whatever fails here.
func (p *Pricer) recordHistory(now time.Duration) {
	if now < p.nextRecord {
		return
	}
	p.nextRecord = now.Truncate(recordInterval) + recordInterval
	minute, recorded := time.Now().Truncate(time.Minute), 0
	for _, s := range p.interfaces {
		if s.isRecorded {
			recorded++
		}
	}
	for _, s := range p.interfaces {
		if !s.isRecorded && recorded < mostRecorded {
			s.isRecorded, recorded = true, recorded+1
		}
		for _, q := range s.queues {
			if !s.isRecorded || !q.isOwned() {
				continue
			}
			if err := p.record(q, s.name, minute, now); err != nil {
				p.historyWarning.Do(func() {
					go p.Log.Warn("history is incomplete", "interface", s.name, "error", err)
				})
			}
		}
	}
}

func (p *Pricer) record(q *queue, name string, minute time.Time, now time.Duration) error {
	counters, err := q.Counters()
	r := &q.recorder
	isFirst, isBusy := r.tally == nil, counters.Packets != r.packets || q.stats.Backlog > 0
	if err != nil || ((isFirst || isBusy) && q.readQdisc(now) != nil) {
		return nil //nolint:nilerr // The device is going, and the next check sees to that.
	}
	if isFirst {
		if r.writer.Store, err = history.OpenStore(); err != nil {
			return err
		}
		r.tally = top.NewTally(q.name, &p.nat)
	}
	if !minute.Equal(r.minute) {
		r.tally.Reset()
	}
	table := q.Flows()
	if table == nil { // an earlier release's
		return nil
	}
	if isFirst || isBusy {
		err = r.tally.Scan(table, *q.settings)
	}
	if planned := table.TakeWorstWait(); !isFirst { // the first may be from any time without a pricer
		r.noteDelay(planned)
	}

	part, dropped := r.part, counters.Dropped+counters.Policed+counters.Limited+counters.Overflowed
	part.Start, part.Direction = minute, q.name
	part.BusiestHost, part.BusiestSent = r.tally.Busiest()
	if !isFirst { // The qdisc's totals start again when it is replaced.
		part.Recorded, part.Sent = now-r.at, max(q.stats.Sent-r.sent, 0)
		part.Dropped = dropped - r.dropped + uint64(max(int32(q.stats.Drops-r.qdiscDropped), 0))
		part.PeakRate = units.RateOf(part.Sent, max(part.Recorded, recordInterval))
	}
	r.part, r.at, r.minute = history.Minute{}, now, minute
	r.packets, r.dropped, r.sent, r.qdiscDropped = counters.Packets, dropped, q.stats.Sent, q.stats.Drops

	err = cmp.Or(r.writer.Add(name, part), err)
	if isFirst || isBusy || now-r.flushedAt >= idleFlushInterval {
		r.flushedAt, err = now, cmp.Or(r.writer.Flush(), err)
	}
	return err
}

// noteDelay takes the waits that the datapath has planned, and the samples of the backlog. Those also cover a queue
// that has no shaper, and a device that stalls.
func (r *recorder) noteDelay(delay time.Duration) { r.part.WorstDelay = max(r.part.WorstDelay, delay) }

// SetLineReport also notes each of the follower's findings for the history.
func (q followedQueue) SetLineReport(words linereport.Words) {
	q.Datapath.SetLineReport(words)
	report, part := linereport.Decode(words), &q.recorder.part
	if slices.Contains(report.Reflectors[:], linereport.Answering) {
		part.WorstLineDelay, part.LineMeasured = max(part.WorstLineDelay, report.Delay), true
	} else if slices.Max(report.Reflectors[:]) != linereport.Starting {
		part.LineSilent = true
	}
}
