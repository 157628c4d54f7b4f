package loader

import (
	"os"
	"runtime"
	"sync"
	"testing"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func needRoot(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("needs root; run `make test`")
	}
}

// rig runs packets through the real program in the kernel.
type rig struct {
	*Datapath
	t      testing.TB
	nodes  []bpfRemNode
	update PriceUpdate // kept from expiring, unless it has an Expiry
}

// The tests share one datapath, since loading is slow in an emulated machine.
var sharedDatapath = sync.OnceValues(func() (*Datapath, error) { return LoadFor(units.Mbit) })

var sharedNodes = sync.OnceValues(func() ([]bpfRemNode, error) {
	datapath, _ := sharedDatapath()
	all := datapath.maps[bpfMapRemctlNodes]
	address, err := datapath.mmap(all, 0, int(all.ValueSize()), unix.PROT_READ|unix.PROT_WRITE)
	return unsafe.Slice((*bpfRemNode)(address), 2*len(datapath.table.flows)), err
})

// newRig returns a datapath that is as good as new.
func newRig(t testing.TB, config Config, update PriceUpdate) *rig {
	t.Helper()
	needRoot(t)
	datapath, err := sharedDatapath()
	check(t, err)
	datapath.table.mapFlows()
	datapath.WakeAfter(0)
	*datapath.link = bpfRemLink{}
	datapath.link.Header.Layout = layout
	clear(datapath.table.sets)
	clear(datapath.table.flows)
	clear(datapath.table.rules)
	nodes, err := sharedNodes()
	check(t, err)
	clear(nodes)
	check(t, datapath.maps[bpfMapRemctlLock].Put(uint32(0), bpfRemLock{}))
	check(t, datapath.table.SetPolicy(flows.Policy{}))
	datapath.table.largeSeen = 0
	check(t, datapath.maps[bpfMapRemctlCpu].Put(uint32(0), make([]bpfRemCpu, ebpf.MustPossibleCPU())))
	datapath.Configure(config)
	return &rig{Datapath: datapath, t: t, nodes: nodes, update: update}
}

// skb is struct __sk_buff, with the fields that a test run may set.
type skb struct {
	_           [152]byte
	Stamp       time.Duration
	Wire        uint32
	Segments    uint32
	_           [8]byte
	SegmentSize uint32
	_           [12]byte
}

const (
	verdictPass = 0xFFFFFFFF // TC_ACT_UNSPEC
	verdictDrop = 2          // TC_ACT_SHOT
)

type outcome struct {
	dropped bool
	frame   []byte
	stamp   time.Duration
}

func (r *rig) publish() {
	update, now := r.update, monotonic()
	if update.Expiry == 0 {
		update.Expiry = now + 4*time.Second
	}
	r.Publish(update, now)
}

// repeat offers the same packet several times, and returns what became of the last.
func (r *rig) repeat(times int, frame []byte, in skb) outcome {
	r.t.Helper()
	r.publish()
	var out skb
	options := ebpf.RunOptions{
		Data: frame, DataOut: make([]byte, len(frame)+64), Context: in, ContextOut: &out, Repeat: uint32(times),
	}
	defer blockSignals()()
	verdict, err := r.program.Run(&options)
	check(r.t, err)
	if verdict != verdictPass && verdict != verdictDrop {
		r.t.Fatalf("verdict %d would hide the packet from later filters", verdict)
	}
	return outcome{dropped: verdict == verdictDrop, frame: options.DataOut, stamp: out.Stamp}
}

// blockSignals keeps a repeated run from being interrupted and started again, which would count packets twice.
func blockSignals() (unblock func()) {
	var all, before unix.Sigset_t
	for word := range all.Val {
		all.Val[word] = ^all.Val[word]
	}
	runtime.LockOSThread()
	_ = unix.PthreadSigmask(unix.SIG_BLOCK, &all, &before)
	return func() {
		_ = unix.PthreadSigmask(unix.SIG_SETMASK, &before, nil)
		runtime.UnlockOSThread()
	}
}

func (r *rig) send(frame []byte) outcome {
	r.t.Helper()
	return r.repeat(1, frame, skb{})
}

func (r *rig) counters() Counters {
	r.t.Helper()
	counters, err := r.Counters()
	check(r.t, err)
	return counters
}

// book fills the link's queue, and returns when it will be empty.
// A long queue makes departures independent of the clock.
func (r *rig) book(queue time.Duration) time.Duration {
	r.link.Clocks.LinkNs = uint64(monotonic() + queue)
	return r.booked()
}

func (r *rig) booked() time.Duration { return time.Duration(r.link.Clocks.LinkNs) }

// pin keeps the calling goroutine on the nth of the CPUs that it may use, for the rest of its life.
func pin(t testing.TB, n int) {
	var allowed, one unix.CPUSet
	runtime.LockOSThread()
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		t.Error(err)
		return
	}
	n %= allowed.Count()
	for cpu := 0; one.Count() == 0; cpu++ {
		if allowed.IsSet(cpu) {
			if n--; n < 0 {
				one.Set(cpu)
			}
		}
	}
	if err := unix.SchedSetaffinity(0, &one); err != nil {
		t.Error(err)
	}
}

// certain is a price at which every packet is chosen, but for one in 2^32.
var certain = PriceUpdate{Probability: 1}
