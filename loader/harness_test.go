package loader

import (
	"os"
	"runtime"
	"testing"
	"time"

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
	t testing.TB
	// The test's own mapping shows what the kernel has, even if the Datapath maps nothing.
	link   *bpfRemLink
	table  *flowTable
	nodes  []bpfRemNode
	update PriceUpdate // kept from expiring, unless it has an Expiry
}

func rigFor(t testing.TB, datapath *Datapath) *rig {
	t.Helper()
	table := &flowTable{memory: &memory{}, maps: datapath.maps}
	check(t, table.mapArrays())
	table.mapFlows()
	links, err := mapArray[bpfRemLink](table.memory, table.maps[bpfMapRemctlLink], 1)
	check(t, err)
	nodes, err := mapArray[bpfRemNode](table.memory, table.maps[bpfMapRemctlNodes], 2*table.Slots())
	check(t, err)
	table.link = &links[0]
	return &rig{Datapath: datapath, t: t, link: table.link, table: table, nodes: nodes}
}

// The tests share one datapath for each answer of cachesAlias, since loading is slow in an emulated machine.
var sharedRigs = map[bool]*rig{}

// newRig returns a datapath that is as good as new.
func newRig(t testing.TB, config Config, update PriceUpdate) *rig {
	t.Helper()
	needRoot(t)
	if sharedRigs[cachesAlias()] == nil {
		datapath, err := LoadFor(units.Mbit)
		check(t, err)
		sharedRigs[cachesAlias()] = rigFor(t, datapath)
	}
	r := *sharedRigs[cachesAlias()]
	r.t, r.update = t, update
	r.WakeAfter(0)
	*r.link = bpfRemLink{}
	r.link.Header.Layout = layout
	clear(r.table.sets)
	clear(r.table.flows)
	clear(r.table.rules)
	clear(r.nodes)
	for key := new(bpfRemFlowKey); r.maps[bpfMapRemctlNat].NextKey(nil, key) == nil; {
		check(t, r.maps[bpfMapRemctlNat].Delete(key))
	}
	check(t, r.maps[bpfMapRemctlLock].Put(uint32(0), bpfRemLock{}))
	check(t, r.Flows().SetPolicy(flows.Policy{}))
	r.Datapath.table.largeSeen = 0
	check(t, r.maps[bpfMapRemctlCpu].Put(uint32(0), make([]bpfRemCpu, ebpf.MustPossibleCPU())))
	r.Configure(config)
	return &r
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
