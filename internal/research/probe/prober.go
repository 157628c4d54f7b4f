package probe

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/remctl/remctl/internal/product/line/probemsg"
)

const (
	patience = 2 * time.Second       // for the last replies, beyond twice the longest RTT
	grace    = 50 * time.Millisecond // the same after an interruption
	mostLag  = 20 * time.Millisecond // a sender that is later than this does not catch up in a burst
	poll     = 2 * time.Millisecond
)

// Prober makes one run of probes to a reflector.
type Prober struct {
	socket
	start time.Time

	mutex  sync.Mutex
	ledger ledger
}

// Dial prepares a run. The network is udp, udp4 or udp6.
func Dial(ctx context.Context, network, address string) (*Prober, error) {
	conn, err := (&net.Dialer{Control: setOptions}).DialContext(ctx, network, address)
	if err != nil {
		return nil, cause(err)
	}
	p := &Prober{socket: socket{UDPConn: conn.(*net.UDPConn)}, start: time.Now()}
	p.ledger.session = rand.Uint64()
	return p, nil
}

// Tally may be called during the run.
func (p *Prober) Tally() Tally {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.ledger.Tally
}

func (p *Prober) book(entry func(l *ledger, now time.Duration)) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	entry(&p.ledger, time.Since(p.start))
}

// Run sends count probes, or with 0 sends until ctx ends. It waits for their replies and closes the prober.
func (p *Prober) Run(ctx context.Context, count uint64, interval time.Duration) Tally {
	var listening sync.WaitGroup
	listening.Go(p.listen)
	due := time.Now()
	for sent := uint64(0); (count == 0 || sent < count) && ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-time.After(time.Until(due)):
			p.send()
			sent++
			if time.Since(due) > mostLag {
				due = time.Now()
			}
			due = due.Add(interval)
		}
	}
	p.linger(ctx)
	_ = p.Close()
	listening.Wait()
	return p.Tally()
}

func (p *Prober) send() {
	var probe probemsg.Message
	p.book(func(l *ledger, now time.Duration) { probe = l.next(now) })
	// The first failure may only be the news of an earlier probe's fate.
	for range 2 {
		_, err := p.Write(probe.Append(nil))
		if err == nil {
			return
		}
		p.book(func(l *ledger, _ time.Duration) { l.Fault = cause(err) })
	}
}

func (p *Prober) listen() {
	for {
		switch d, err := p.receive(); {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			p.book(func(l *ledger, _ time.Duration) { l.Fault = cause(err) })
		default:
			p.book(func(l *ledger, now time.Duration) { l.record(d.data, d.ecn, now) })
		}
	}
}

// linger keeps probes that are on their way from counting as lost.
func (p *Prober) linger(ctx context.Context) {
	for last := time.Now(); ; time.Sleep(poll) {
		tally := p.Tally()
		wait := 2*tally.MaxRTT + patience
		if ctx.Err() != nil {
			wait = min(2*tally.MaxRTT+grace, patience)
		}
		if tally.Received == tally.Sent || time.Since(last) > wait {
			return
		}
	}
}
