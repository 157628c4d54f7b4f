package lab

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// Web is a stream of short transfers, each on a new connection.
type Web struct {
	*endpoint
	mutex sync.Mutex
	times Series
	bytes units.Bytes
}

// Transfer sizes have a heavy tail, as web objects do: Pareto with shape 1.2, cut off at the largest.
const (
	smallestTransfer             = 10_000
	meanTransfer     units.Bytes = 36_000
	largestTransfer              = 1_000_000
)

// StartWeb starts transfers at random times, so that they average the given load.
func (n *Network) StartWeb(tcp TCP, load units.Rate, seed uint64) (*Web, error) {
	e, err := n.listen(tcp)
	if err != nil {
		return nil, err
	}
	web, random := &Web{endpoint: e}, rand.New(rand.NewPCG(seed, 0))
	e.running.Go(func() {
		for Sleep(e.stopped, units.Seconds(random.ExpFloat64()*load.Time(meanTransfer).Seconds())) == nil {
			size := int(min(smallestTransfer/math.Pow(1-random.Float64(), 1/1.2), largestTransfer))
			e.running.Go(func() { web.transfer(size) })
		}
	})
	return web, nil
}

func (w *Web) transfer(size int) {
	start := time.Now()
	conn, err := w.dial()
	if err != nil {
		return
	}
	defer w.own(conn)()
	for left := size; left > 0 && err == nil; left -= len(payload) {
		_, err = conn.Write(payload[:min(left, len(payload))])
	}
	// The receiver closes its side when it has read everything.
	if err != nil || conn.CloseWrite() != nil {
		return
	}
	if _, _ = conn.Read(make([]byte, 1)); w.stopped.Err() == nil {
		w.mutex.Lock()
		defer w.mutex.Unlock()
		w.times = append(w.times, units.Milliseconds(time.Since(start)))
		w.bytes += units.Bytes(size) * units.FullFrame / (units.FullFrame - w.tcp.headers())
	}
}

// Delivered returns the size of all the transfers completed so far, with their frames' headers.
func (w *Web) Delivered() units.Bytes {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return w.bytes
}

// Take returns the times in ms of the transfers completed since the last call.
func (w *Web) Take() Series {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	times := slices.Clone(w.times)
	w.times = w.times[:0]
	return times
}
