package pricer_test

import (
	"fmt"
	"time"

	"github.com/remctl/remctl/pricer"
)

// standingQueue is a link whose queue never shrinks, on a clock that jumps from one period to the next.
type standingQueue struct {
	config   pricer.Config
	now, end time.Duration
}

func (q *standingQueue) Now() time.Duration { return q.now }

func (q *standingQueue) Sleep(deadline time.Duration) bool {
	q.now = deadline
	return q.now < q.end
}

func (q *standingQueue) Config() *pricer.Config { return &q.config }

func (q *standingQueue) Sample(time.Duration) (pricer.Sample, error) {
	sent := q.config.Rate.Bytes(q.now)
	return pricer.Sample{Length: 120, Backlog: 120 * 1500, Sent: sent, SentPackets: uint32(sent / 1500)}, nil
}

func (q *standingQueue) Publish(update pricer.PriceUpdate, now time.Duration) {
	fmt.Printf("%v: price %.2f\n", now, update.Price)
}

// This link never sleeps, and does not tell flows apart.
func (*standingQueue) Doze(pricer.Bytes)                 {}
func (*standingQueue) Dozing() bool                      { return false }
func (*standingQueue) FlowSlots() int                    { return 0 }
func (*standingQueue) Flow(int) pricer.Flow              { return pricer.Flow{} }
func (*standingQueue) Police(int, uint32, time.Duration) {}

// This steps REM with the constants of the paper, and needs no kernel. The queue stands 100 packets
// above its target, so each period raises the price by γ·α·100 = 0.01.
func Example_stepALaw() {
	queue := &standingQueue{
		end: 8 * time.Millisecond,
		config: pricer.Config{
			Law:    "rem",
			Params: map[string]pricer.Value{"gamma": {Number: 0.001}, "alpha": {Number: 0.1}},
			Phi:    1.001,
			Target: pricer.Amount{Packets: 20},
			Period: 2 * time.Millisecond,
			Rate:   60 * pricer.Mbit,
		},
	}
	if err := queue.config.Check(); err != nil {
		fmt.Println(err)
		return
	}
	var loop pricer.Loop
	loop.Add(queue)
	loop.Run(queue)
	// Output:
	// 0s: price 0.01
	// 2ms: price 0.02
	// 4ms: price 0.03
	// 6ms: price 0.04
}
