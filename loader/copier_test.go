package loader

import (
	"bytes"
	"crypto/rand"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

// copyingRig is a rig whose Datapath uses system calls.
func copyingRig(t *testing.T) *rig {
	t.Setenv(assumeAliasing, "1")
	return newRig(t, Config{}, PriceUpdate{})
}

func scramble[T comparable](values []T) {
	for index := range values {
		_, _ = rand.Read(bytesOf(&values[index]))
	}
}

func TestDatapathWorksThroughSystemCalls(t *testing.T) {
	t.Setenv(assumeAliasing, "1")
	for _, test := range []func(*testing.T){
		TestLargeSettingsAreStoredWhole, TestOpenFindsTheSameState, TestUnknownLayoutIsRefusedButCanBeEvicted,
		TestPricerIsWokenAfterTheGivenTraffic, TestRulesKeepTheirTotalsAndLoseTheirPrefixes,
		TestTranslatedFlowBelongsToItsHost, TestEachAddressOfAPrefixHasItsOwnLimit,
		TestIncomingPacketsMirrorTheOutgoingClass, TestRaisedRateIsNotBlockedByTheOldQueue,
		TestRulesHoldForEveryAddressOfADevice, TestPriceSetsHowOftenAFlowWithAQueueIsSignalled,
	} {
		name := runtime.FuncForPC(reflect.ValueOf(test).Pointer()).Name()
		t.Run(name[strings.LastIndex(name, ".")+1:], test)
	}
}

func TestCopyProgramsPassTheVerifierAndJITAndTouchOnlyTheirField(t *testing.T) {
	r := copyingRig(t)
	r.Flows().Count(0)
	copier := r.memory.copier
	if enabled, _ := os.ReadFile("/proc/sys/net/core/bpf_jit_enable"); string(enabled) == "1\n" {
		for _, array := range copier.arrays {
			info, err := array.program.Info()
			check(t, err)
			if size, _ := info.JitedSize(); size == 0 {
				t.Errorf("the program for values of %d bytes is interpreted", array.valueSize)
			}
		}
	}
	kernels, addresses := bytesOf(r.link), bytesOf(r.Datapath.link)
	for _, size := range []int{1, 2, 3, 4, 8, 13, 224, 500} {
		for shift := range wordSize + 1 {
			for _, offset := range []int{shift, len(kernels) - size - shift} {
				_, _ = rand.Read(kernels)
				want, value := slices.Clone(kernels), make([]byte, size)
				if copier.load(addresses[offset:], value); !bytes.Equal(value, want[offset:][:size]) {
					t.Fatalf("%d bytes at %d were loaded wrongly", size, offset)
				}
				_, _ = rand.Read(value)
				copy(want[offset:], value)
				if copier.store(addresses[offset:], value); !bytes.Equal(kernels, want) {
					t.Fatalf("%d bytes at %d were stored wrongly", size, offset)
				}
			}
		}
	}
}

// readings is all that a Datapath's methods read from its arrays.
type readings struct {
	owner                 Owner
	shaper                Shaper
	published             PriceUpdate
	report                [15]uint64
	settings              []byte
	generation, overflows uint64
	dropsBase             uint32
	asleep, mirrors, edt  bool
	planned, queueLimit   time.Duration
	held, dropped         units.Bytes
	large, keys           []flows.Key
	counts                []flows.Count
	owners                []flows.Owner
	rules                 map[flows.RuleID]flows.Totals
}

func readAll(d *Datapath) readings {
	table := d.Flows()
	got := readings{
		owner: d.Owner(), shaper: d.Shaper(), published: d.Published(), report: d.LineReport(),
		overflows: d.Overflows(), dropsBase: d.DropsBase(), asleep: d.Asleep(), mirrors: d.Mirrors(),
		queueLimit: d.table.queueLimit(units.Mbit), held: table.Held(), dropped: table.Dropped(),
		large: table.AppendLarge(nil), rules: table.RuleTotals(),
	}
	got.settings, got.generation = d.Settings()
	got.planned, got.edt = table.PlannedQueue(0)
	for slot := range table.Slots() {
		got.keys, got.counts = append(got.keys, table.Key(slot)), append(got.counts, table.Count(slot))
		got.owners = append(got.owners, table.Owner(slot))
	}
	return got
}

func TestSystemCallsReadWhatTheMappingShows(t *testing.T) {
	r := copyingRig(t)
	t.Setenv(assumeAliasing, "")
	mapped, err := Open(r.id())
	check(t, err)
	defer mapped.Close()
	for index := range bytesOf(r.link) {
		bytesOf(r.link)[index] = byte(1 + index%127) // so that every number is positive
	}
	r.link.Config.Shaper, r.link.Settings[0].Size, r.link.Settings[1].Size = uint8(ShaperEDT), 2000, 2000
	scramble(r.table.sets)
	scramble(r.table.flows)
	scramble(r.table.rules)
	if got, want := readAll(r.Datapath), readAll(mapped); !reflect.DeepEqual(got, want) {
		t.Errorf("they read\n%.2000v\nand the mapping\n%.2000v", got, want)
	}
	if want := r.link.Clocks.WorstWaitNs; uint64(r.Flows().TakeWorstWait()) != want || r.link.Clocks.WorstWaitNs != 0 {
		t.Error("the worst wait was not taken")
	}
}

func TestGoroutinesShareACopier(t *testing.T) {
	r := copyingRig(t)
	var running sync.WaitGroup
	for index := range 4 {
		running.Go(func() {
			field := &r.Datapath.link.Sharing.ClassOf[index] // all in one word
			for value := range 5000 {
				if set(r.memory, field, uint8(value)); get(r.memory, field) != uint8(value) {
					t.Errorf("byte %d lost its value", index)
					return
				}
			}
		})
	}
	running.Wait()
}

// Where caches alias, the kernel may see an old position of the consumer.
func TestWakeupNeedsNoFreshConsumer(t *testing.T) {
	r := copyingRig(t)
	for round := range 255 {
		before := *r.wakeups.producer
		r.link.Update.WakeAfter = 1
		if r.send(sized(100, 1)); *r.wakeups.producer == before {
			t.Fatalf("wake-up %d found no room", round)
		}
	}
}

// period makes the pricer's calls of one period.
func (r *rig) period() {
	table := r.Flows()
	_, _, _, _ = r.Generation(), r.Token(), r.Overflows(), r.Token()
	_, _, _ = table.Dropped(), table.Held(), table.AppendLarge(nil)
	table.PlannedQueue(0)
	r.Publish(PriceUpdate{Probability: 0.01, Drain: units.Mbit}, 0)
}

func (r *rig) scan() {
	table := r.Flows()
	for slot := range table.Slots() {
		table.Count(slot)
	}
}

func TestPeriodsAndScansAllocateNothing(t *testing.T) {
	for _, assumed := range []string{"", "1"} {
		t.Setenv(assumeAliasing, assumed)
		r := newRig(t, Config{Shaper: ShaperEDT, Rate: units.Mbit, Fair: true}, PriceUpdate{})
		if allocations := testing.AllocsPerRun(5, func() { r.period(); r.scan() }); allocations != 0 {
			t.Errorf("%v allocations with %s=%s", allocations, assumeAliasing, assumed)
		}
	}
}

// BenchmarkAccess times the pricer's use of the arrays. Run it with and without REMCTL_CACHES_ALIAS=1.
func BenchmarkAccess(b *testing.B) {
	r := newRig(b, Config{Shaper: ShaperEDT, Rate: units.Mbit, Fair: true}, PriceUpdate{})
	for name, work := range map[string]func(){"period": r.period, "scan-1024-slots": r.scan} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				work()
			}
		})
	}
}
