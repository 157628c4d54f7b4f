package manager_test

import (
	"errors"
	"flag"
	"os"
	"regexp"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

var cycles = flag.Int("cycles", 30, "how often TestCyclesLeakNothing attaches and detaches")

// objects is the BPF programs and maps that have been in use. Others on the machine have theirs,
// so a total would say nothing.
type objects struct {
	programs []ebpf.ProgramID
	maps     []ebpf.MapID
}

var programID = regexp.MustCompile(`\bid (\d+)`)

func (o *objects) note(t *testing.T, namespace *lab.Namespace) {
	for _, match := range programID.FindAllStringSubmatch(labtest.Listing(t, namespace), -1) {
		id, _ := strconv.Atoi(match[1])
		program, err := ebpf.NewProgramFromID(ebpf.ProgramID(id))
		labtest.Check(t, err)
		info, err := program.Info()
		labtest.Check(t, errors.Join(err, program.Close()))
		maps, _ := info.MapIDs()
		o.programs, o.maps = append(o.programs, ebpf.ProgramID(id)), append(o.maps, maps...)
	}
}

// areGone opens nothing, since that would keep it.
func (o *objects) areGone() bool {
	return !slices.ContainsFunc(o.programs, func(id ebpf.ProgramID) bool {
		next, _ := ebpf.ProgramGetNextID(id - 1)
		return next == id
	}) && !slices.ContainsFunc(o.maps, func(id ebpf.MapID) bool {
		next, _ := ebpf.MapGetNextID(id - 1)
		return next == id
	})
}

// held counts this process's descriptors and mapped BPF maps.
func held(t *testing.T) int {
	descriptors, err := os.ReadDir("/proc/self/fd")
	labtest.Check(t, err)
	mappings, err := os.ReadFile("/proc/self/maps")
	labtest.Check(t, err)
	return len(descriptors) + strings.Count(string(mappings), "bpf-map")
}

func TestCyclesLeakNothing(t *testing.T) {
	namespace := labtest.Namespace(t, addDevice)
	bare := labtest.Snapshot(t, namespace)
	if *cycles <= 100 { // finalizers would hide a leaked descriptor
		defer debug.SetGCPercent(debug.SetGCPercent(-1))
	}
	var used objects
	var atFirst int
	for cycle := range *cycles {
		attach(t, namespace, device, []settings.Values{bothWays, outgoing, incoming}[cycle%3])
		used.note(t, namespace)
		labtest.Set(t, namespace, device, settings.Values{"rate": "5mbit"})
		used.note(t, namespace)
		if used.areGone() {
			t.Fatal("objects that are in use pass for gone")
		}
		detach(t, namespace, device)
		labtest.ExpectSnapshot(t, namespace, bare, 0)
		if cycle == 0 {
			atFirst = held(t)
		}
	}
	labtest.Eventually(t, "all programs and maps are freed", used.areGone)
	labtest.Eventually(t, "no more descriptors and mappings are held than at first", func() bool {
		return held(t) <= atFirst
	})
	t.Logf("%d cycles; %d descriptors and mappings after the first, %d after the last", *cycles, atFirst, held(t))
}
