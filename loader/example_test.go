package loader_test

import (
	"errors"
	"fmt"
	"log"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/pricer"
	"github.com/remctl/remctl/tcctl"
)

// pricedLink joins a datapath and the qdisc behind it into what the pricer calls a Link.
type pricedLink struct {
	*loader.Datapath
	config  pricer.Config
	device  tcctl.Link
	sampler *tcctl.Sampler
}

func (l *pricedLink) Config() *pricer.Config    { return &l.config }
func (l *pricedLink) Flow(slot int) pricer.Flow { return pricer.Flow(l.Datapath.Flow(slot)) }

func (l *pricedLink) Publish(update pricer.PriceUpdate, now time.Duration) {
	l.Datapath.Publish(loader.PriceUpdate(update), now)
}

func (l *pricedLink) Sample(round time.Duration) (pricer.Sample, error) {
	stats, err := l.sampler.Sample(l.device.Index, round)
	return pricer.Sample{
		Backlog: stats.Backlog, Length: stats.Packets(l.device.Frame()),
		Sent: stats.Sent, SentPackets: stats.SentPackets, Drops: stats.Drops,
	}, err
}

// kernelClock is CLOCK_MONOTONIC, on which the datapath checks that a price is fresh. It stops the loop at end.
type kernelClock struct{ end time.Duration }

func (kernelClock) Now() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now)
	return time.Duration(now.Nano())
}

func (c kernelClock) Sleep(deadline time.Duration) bool {
	// Short sleeps let the loop notice soon that an idle link has traffic again.
	time.Sleep(min(deadline-c.Now(), 10*time.Millisecond))
	return c.Now() < c.end
}

func price(name string, rate pricer.Rate, duration time.Duration) (err error) {
	conn, err := tcctl.Open()
	if err != nil {
		return err
	}
	defer conn.Close()
	link := &pricedLink{config: pricer.Config{
		Law: "rem", Phi: 1.001, Target: pricer.Amount{Time: 5 * time.Millisecond}, Rate: rate,
	}}
	if link.device, err = conn.LinkByName(name); err != nil {
		return err
	}
	if link.sampler, err = tcctl.OpenSampler(); err != nil {
		return err
	}
	defer link.sampler.Close()
	if link.Datapath, err = loader.Load(); err != nil {
		return err
	}
	defer link.Close()
	link.Configure(loader.Config{Shaper: loader.ShaperNone, ECN: true})

	if err := conn.AddClsact(link.device.Index); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, conn.DeleteClsact(link.device.Index)) }()
	if err := conn.AddProgram(link.device.Index, link.Program().FD()); err != nil {
		return err
	}

	var loop pricer.Loop
	loop.Add(link)
	loop.Run(kernelClock{end: kernelClock{}.Now() + duration})

	counters, err := link.Counters()
	fmt.Printf("%d packets, %d marked, %d dropped\n", counters.Packets, counters.Marked, counters.Dropped)
	return err
}

// This loads the datapath, puts it in front of the queue of the interface test0, and prices that queue for two
// seconds. It needs root, and an interface that has a 10 Mbit/s qdisc and no clsact qdisc:
//
//	ip link add test0 up type veth peer name test1
//	tc qdisc add dev test0 root tbf rate 10mbit burst 3000 latency 200ms
func Example_priceFromYourOwnProgram() {
	if err := price("test0", 10*pricer.Mbit, 2*time.Second); err != nil {
		log.Fatal(err)
	}
}
