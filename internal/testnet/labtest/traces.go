package labtest

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/testnet/lab"
)

// Listing returns a namespace's devices, qdiscs, classes and filters as tc prints them, and its tcx programs.
func Listing(t testing.TB, namespace *lab.Namespace) string {
	t.Helper()
	devices, err := namespace.Netlink.LinkList()
	Check(t, err)
	var listing strings.Builder
	Check(t, namespace.Do(func() error {
		batch := "qdisc show\n"
		for _, device := range devices {
			name := device.Attrs().Name
			fmt.Fprintf(&listing, "device %q up %t\n", name, device.Attrs().Flags&net.FlagUp != 0)
			batch += fmt.Sprintf("class show dev %s\nfilter show dev %[1]s\nfilter show dev %[1]s ingress\nfilter "+
				"show dev %[1]s egress\n", name)
			query := link.QueryOptions{Target: device.Attrs().Index, Attach: ebpf.AttachTCXEgress}
			if tcx, err := link.QueryPrograms(query); err == nil {
				for _, program := range tcx.Programs {
					fmt.Fprintf(&listing, "tcx id %d\n", program.ID)
				}
			}
		}
		tc := exec.Command("tc", "-batch", "-")
		tc.Stdin, tc.Stdout, tc.Stderr = strings.NewReader(batch), &listing, &listing
		if err := tc.Run(); err != nil {
			return fmt.Errorf("tc: %w\n%s", err, &listing)
		}
		return nil
	}))
	return listing.String()
}

// The tag of remctl_match is a hash of its code, which holds the index of the IFB.
var serialNumber = regexp.MustCompile(`\b(id|index|direct_packets_stat|remctl_match tag) [0-9a-f]+\b`)

// Snapshot is Listing without the numbers that differ between two equal set-ups.
func Snapshot(t testing.TB, namespace *lab.Namespace) string {
	t.Helper()
	return serialNumber.ReplaceAllString(Listing(t, namespace), "$1")
}

// ExpectSnapshot ends the test unless the namespace is as it was, and comes to have this many background pricers.
func ExpectSnapshot(t testing.TB, namespace *lab.Namespace, want string, pricers int) {
	t.Helper()
	if got := Snapshot(t, namespace); got != want {
		t.Fatalf("the namespace has\n%s\nwant\n%s", got, want)
	}
	Eventually(t, fmt.Sprintf("there are %d pricers", pricers), func() bool {
		return len(Pricers(t, namespace)) == pricers
	})
}

// Pricers returns the pids of a namespace's background pricers.
func Pricers(t testing.TB, namespace *lab.Namespace) (pids []int) {
	t.Helper()
	var identity string
	Check(t, namespace.Do(func() (err error) {
		identity, err = os.Readlink("/proc/thread-self/ns/net")
		return err
	}))
	processes, _ := filepath.Glob("/proc/[0-9]*")
	for _, process := range processes {
		var pid int
		_, _ = fmt.Sscanf(process, "/proc/%d", &pid)
		if its, _ := os.Readlink(process + "/ns/net"); its == identity && IsPricer(pid) {
			pids = append(pids, pid)
		}
	}
	return pids
}

// IsPricer reports whether a process is a background pricer that has not ended.
func IsPricer(pid int) bool {
	line, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
	return strings.Contains(string(line), "\x00"+manager.PricerCommand+"\x00")
}

// Reaches reports whether a packet gets from the sender to the receiver, and an answer back.
func Reaches(network *lab.Network) bool {
	closedPort := netip.AddrPortFrom(lab.Address(len(network.Nodes)-1, false), 9)
	return errors.Is(network.Sender().Do(func() error {
		_, err := net.DialTimeout("tcp", closedPort.String(), 4*time.Second)
		return err
	}), syscall.ECONNREFUSED)
}
